-- Stretches of a compacted topic that hold records which the relay was not told of.
CREATE TABLE topic_strays (
    subject text,
    partition integer,
    first bigint,
    until bigint,
    PRIMARY KEY (subject, partition, first, until)
);
