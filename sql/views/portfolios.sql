CREATE OR REPLACE VIEW portfolios AS
SELECT
    portfolio, active, kind, returns, currency, symbols,
    limit_model, limit_confidence, limit_horizon, limit_var, active_against, parent, official_model
FROM _store.portfolios;

COMMENT ON VIEW portfolios IS 'One row per portfolio ever configured.';
COMMENT ON COLUMN portfolios.active IS 'False once the portfolio has left the config.';
COMMENT ON COLUMN portfolios.active_against IS 'The benchmark, if this portfolio is a fund less its benchmark.';
COMMENT ON COLUMN portfolios.parent IS 'The portfolio that this one is a part of; NULL at the top.';
