-- A piece is its height in one byte, and then its root.

-- Outline files, each of which has been folded to its piece's root.
CREATE TABLE outlines (piece BYTEA PRIMARY KEY, outline BYTEA NOT NULL);

-- The orchestrator's own whole reads of a target's piece: how many ended each way, and the last of them as JSON.
CREATE TABLE piece_reads (
    target TEXT NOT NULL,
    piece BYTEA NOT NULL,
    ok BIGINT NOT NULL,
    failed BIGINT NOT NULL,
    inconclusive BIGINT NOT NULL,
    time BIGINT NOT NULL,
    last TEXT NOT NULL,
    PRIMARY KEY (target, piece)
);
CREATE INDEX piece_reads_by_time ON piece_reads (time);
