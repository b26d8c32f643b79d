-- For each account, the first months of a year that stand as a run calculated them, once it is
-- released. Only previews and an agreement's last released run have rows.
CREATE TABLE invoice_checkpoints (
    run uuid NOT NULL REFERENCES invoice_runs,
    year integer NOT NULL,
    customer text NOT NULL,
    connection text NOT NULL,
    until date NOT NULL,
    digest bytea NOT NULL,  -- of all that those months follow from
    taxes text NOT NULL,  -- JSON: what each of them charged, which the year's tax offsets
    PRIMARY KEY (run, year, connection, customer)
);
