CREATE OR REPLACE VIEW limit_incidents AS
SELECT
    incident, name, portfolio, label, first_date, last_date, open, worst_usage,
    signed_off_by, signed_off_at, note
FROM _store.incidents;

COMMENT ON VIEW limit_incidents IS 'One row per spell over a limit, as runs saw it. None is ever deleted.';
COMMENT ON COLUMN limit_incidents.incident IS 'The number that varhouse sign-off takes.';
COMMENT ON COLUMN limit_incidents.name IS 'The limit''s name, as in limit_usage.';
COMMENT ON COLUMN limit_incidents.label IS 'The label that was over the limit, as in limit_usage.';
COMMENT ON COLUMN limit_incidents.first_date IS 'The first close at which the limit was broken.';
COMMENT ON COLUMN limit_incidents.last_date IS 'The last close at which a run saw it broken.';
COMMENT ON COLUMN limit_incidents.open IS 'Whether the limit was still broken when last checked, signed off or not.';
COMMENT ON COLUMN limit_incidents.worst_usage IS 'The highest usage that a run saw.';
COMMENT ON COLUMN limit_incidents.signed_off_by IS 'Who accepted it, as they typed it; NULL until someone has.';
COMMENT ON COLUMN limit_incidents.signed_off_at IS 'When they did, in UTC.';
COMMENT ON COLUMN limit_incidents.note IS 'Why they accepted it.';
