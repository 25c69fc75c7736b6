CREATE OR REPLACE VIEW limit_usage AS
SELECT name, portfolio, label, as_of, measure, amount, allowed, usage, status
FROM _store.limit_checks;

COMMENT ON VIEW limit_usage IS
'One row per limit now in the config, portfolio, label and as_of on which the limit holds: how much of it is used.';
COMMENT ON COLUMN limit_usage.name IS 'The limit''s name in the config; limit, for a portfolio''s own key.';
COMMENT ON COLUMN limit_usage.label IS
'The label of the tag that each names. NULL for a whole portfolio, and for the positions that lack the tag.';
COMMENT ON COLUMN limit_usage.as_of IS 'The close at which the limit is checked.';
COMMENT ON COLUMN limit_usage.measure IS 'var, es, stress_loss, net_exposure, gross_exposure or dv01.';
COMMENT ON COLUMN limit_usage.amount IS
'The measure, in the portfolio''s currency. A net exposure or DV01 is without its sign. NULL where it is unknown.';
COMMENT ON COLUMN limit_usage.allowed IS 'max, or max_share × net assets; NULL where those are not positive.';
COMMENT ON COLUMN limit_usage.usage IS 'amount / allowed.';
COMMENT ON COLUMN limit_usage.status IS 'within, warning, broken, or unchecked where it cannot be shown to be kept.';
