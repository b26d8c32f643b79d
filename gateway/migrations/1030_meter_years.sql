-- meter_days gets a partition for each year that has data. There is no default partition: adding
-- a year would have to lock it against every reader, a backup too.
ALTER TABLE meter_days RENAME TO unpartitioned_days;
CREATE TABLE meter_days (LIKE unpartitioned_days) PARTITION BY RANGE (day);
ALTER TABLE meter_days ALTER reference TYPE text COLLATE "C";

-- Attaching waits for no reader or writer, where CREATE TABLE ... PARTITION OF waits for all.
CREATE FUNCTION open_meter_year(year integer) RETURNS void LANGUAGE plpgsql SECURITY DEFINER AS $$
DECLARE
    name text := 'meter_days_' || year;
    is_attached text := 'SELECT EXISTS (SELECT FROM pg_inherits JOIN pg_class ON oid = inhrelid
        WHERE inhparent = ''meter_days''::regclass AND relname = $1)';
    attached boolean;
    unsought text;
BEGIN
    EXECUTE is_attached INTO attached USING name;
    IF NOT attached THEN
        LOCK TABLE ONLY meter_days IN SHARE UPDATE EXCLUSIVE MODE;
        EXECUTE is_attached INTO attached USING name;
    END IF;
    IF NOT attached THEN
        EXECUTE format('CREATE TABLE %I (LIKE meter_days)', name);
        -- Analysing the columns that no query seeks by would take most of ANALYZE's time.
        FOR unsought IN SELECT attname FROM pg_attribute WHERE attrelid = name::regclass
            AND attnum > 0 AND NOT attisdropped
            AND attname NOT IN ('connection', 'direction', 'day', 'reference', 'original')
        LOOP
            EXECUTE format('ALTER TABLE %I ALTER %I SET STATISTICS 0', name, unsought);
        END LOOP;
        EXECUTE format('ALTER TABLE meter_days ATTACH PARTITION %I FOR VALUES FROM (%L) TO (%L)',
            name, make_date(year, 1, 1), make_date(year + 1, 1, 1));
    END IF;
    -- A transaction learns of a partition that another has added when it takes a new lock.
    EXECUTE format('LOCK TABLE %I IN ACCESS SHARE MODE', name);
END $$;

DO $$
DECLARE
    statement text;
BEGIN
    EXECUTE format('ALTER FUNCTION open_meter_year SET search_path = %I, pg_temp', current_schema());
    FOR statement IN
        SELECT format('GRANT %s ON meter_days TO %s', privilege_type,
            coalesce(nullif(grantee, 0)::regrole::text, 'PUBLIC'))
        FROM pg_class, aclexplode(relacl) WHERE oid = 'unpartitioned_days'::regclass
    LOOP
        EXECUTE statement;
    END LOOP;
END $$;

SELECT open_meter_year(extract(year FROM day)::integer)
FROM (SELECT DISTINCT day FROM unpartitioned_days) days;
INSERT INTO meter_days TABLE unpartitioned_days;
DROP TABLE unpartitioned_days;

ALTER TABLE meter_days ADD PRIMARY KEY (connection, direction, day, version);
CREATE INDEX ON meter_days (reference) WHERE reference IS NOT NULL;
CREATE INDEX ON meter_days (original) WHERE original IS NOT NULL;
CREATE TRIGGER append_only BEFORE UPDATE ON meter_days
    FOR EACH ROW EXECUTE FUNCTION refuse_change();
ANALYZE meter_days;
