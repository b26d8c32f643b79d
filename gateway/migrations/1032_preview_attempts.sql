-- Counts the starts of a run's preview. Only the latest may write.
ALTER TABLE invoice_runs ADD attempt integer NOT NULL DEFAULT 0;
