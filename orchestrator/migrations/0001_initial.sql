-- One text for both databases: SQLite reads it with BLOB for the binary type. Times are Unix seconds.
-- A TEXT column with no other note holds JSON.

-- Single values by name: the deployment's identity, the leader's term, cursors.
CREATE TABLE meta (name TEXT PRIMARY KEY, value TEXT NOT NULL);

CREATE TABLE target_sets (id BYTEA PRIMARY KEY, targets TEXT NOT NULL);

-- A content list's binary CIDs, end to end, in parts.
CREATE TABLE lists (
    root BYTEA NOT NULL,
    part BIGINT NOT NULL,
    cids BYTEA NOT NULL,
    PRIMARY KEY (root, part)
);

CREATE TABLE periods (
    period BIGINT PRIMARY KEY,
    start BIGINT NOT NULL,
    terms TEXT NOT NULL,
    -- Fewer than its terms say where a later period cut it short.
    rounds BIGINT NOT NULL,
    judged BIGINT NOT NULL DEFAULT 0,
    reports BIGINT NOT NULL DEFAULT 0,
    receipted BIGINT NOT NULL DEFAULT 0,
    progress TEXT NOT NULL,
    -- 0 while it is worked on, 1 once nothing is left to do, 2 once its raw reports are being deleted, 3 after.
    stage BIGINT NOT NULL DEFAULT 0
);
CREATE INDEX periods_by_stage ON periods (stage, period);
CREATE INDEX periods_by_start ON periods (start);

-- What a round's jobs are made from. It is written once, by whichever replica is asked first.
CREATE TABLE plans (
    period BIGINT NOT NULL,
    beacon BIGINT NOT NULL,
    plan TEXT NOT NULL,
    PRIMARY KEY (period, beacon)
);

CREATE TABLE reports (
    period BIGINT NOT NULL,
    round BIGINT NOT NULL,
    checker BYTEA NOT NULL,
    slot BIGINT NOT NULL,
    -- When its transaction began, in microseconds. The referee reads on from the last one that it saw.
    batch BIGINT NOT NULL,
    -- DAG-CBOR: what was read from the token, so that no signature is verified twice.
    facts BYTEA NOT NULL,
    token BYTEA NOT NULL,
    PRIMARY KEY (period, round, checker, slot)
);
CREATE INDEX reports_by_batch ON reports (period, round, batch);

-- The rulings on one checker's reports of one round.
CREATE TABLE rulings (
    period BIGINT NOT NULL,
    round BIGINT NOT NULL,
    checker BYTEA NOT NULL,
    rulings TEXT NOT NULL,
    PRIMARY KEY (period, round, checker)
);

-- A round's verdicts and probes.
CREATE TABLE judgements (
    period BIGINT NOT NULL,
    round BIGINT NOT NULL,
    judgement TEXT NOT NULL,
    PRIMARY KEY (period, round)
);

-- Heartbeats. `station` and `version` are plain text, and `search` is all that a query may match, in lower case.
CREATE TABLE checkers (
    checker BYTEA PRIMARY KEY,
    payout BYTEA NOT NULL,
    version TEXT NOT NULL,
    station TEXT,
    search TEXT NOT NULL,
    signed BIGINT NOT NULL,
    first_seen BIGINT NOT NULL,
    last_seen BIGINT NOT NULL
);
CREATE INDEX checkers_by_last_seen ON checkers (last_seen);

-- Who gets jobs: in periods `first` to `last` on chain, and in rounds that begin at those times without one.
CREATE TABLE seats (
    checker BYTEA PRIMARY KEY,
    subnet BIGINT NOT NULL,
    first BIGINT NOT NULL,
    last BIGINT NOT NULL
);
CREATE INDEX seats_by_subnet ON seats (subnet);

CREATE TABLE records (checker BYTEA PRIMARY KEY, record TEXT NOT NULL);

CREATE TABLE report_counts (
    checker BYTEA NOT NULL,
    reason TEXT NOT NULL,
    reports BIGINT NOT NULL,
    PRIMARY KEY (checker, reason)
);

CREATE TABLE earnings (
    period BIGINT NOT NULL,
    checker BYTEA NOT NULL,
    receipted BIGINT NOT NULL DEFAULT 0,
    settlement TEXT,
    PRIMARY KEY (period, checker)
);
CREATE INDEX earnings_by_checker ON earnings (checker, period);

-- From here on `target` is a target's name, in plain text.
CREATE TABLE health (target TEXT PRIMARY KEY, health TEXT NOT NULL);

-- Roll-ups over `seconds` from `start`. The empty name stands for all targets.
CREATE TABLE tallies (
    target TEXT NOT NULL,
    seconds BIGINT NOT NULL,
    start BIGINT NOT NULL,
    tally TEXT NOT NULL,
    PRIMARY KEY (target, seconds, start)
);
CREATE INDEX tallies_by_time ON tallies (seconds, start);

-- A ring of each target's latest failed reports.
CREATE TABLE failures (
    target TEXT NOT NULL,
    position BIGINT NOT NULL,
    period BIGINT NOT NULL,
    round BIGINT NOT NULL,
    checker BYTEA NOT NULL,
    slot BIGINT NOT NULL,
    confirmed BIGINT NOT NULL,
    PRIMARY KEY (target, position)
);

CREATE TABLE events (
    id BIGINT PRIMARY KEY,
    time BIGINT NOT NULL,
    -- 1 for what the feed lists and webhooks carry, 0 for what only wakes the stream.
    notable BIGINT NOT NULL,
    target TEXT,
    change TEXT NOT NULL
);
CREATE INDEX events_by_notable ON events (notable, id);
CREATE INDEX events_by_target ON events (target, id);

CREATE TABLE alerts (alert TEXT PRIMARY KEY, message TEXT NOT NULL, since BIGINT NOT NULL);

-- Joins and leaves to relay. A join's row also holds its place under the limits on bonds.
CREATE TABLE memberships (
    checker BYTEA NOT NULL,
    joining BIGINT NOT NULL,
    subnet BIGINT NOT NULL,
    time BIGINT NOT NULL,
    request TEXT NOT NULL,
    PRIMARY KEY (checker, joining)
);

CREATE TABLE deposits (
    period BIGINT NOT NULL,
    checker BYTEA NOT NULL,
    held BIGINT NOT NULL,
    commitment TEXT NOT NULL,
    last BIGINT NOT NULL,
    -- How many commitments the relay has landed for it, and the count of the latest.
    commits BIGINT NOT NULL DEFAULT 0,
    committed BIGINT NOT NULL DEFAULT 0,
    PRIMARY KEY (period, checker)
);

CREATE TABLE leaves (
    period BIGINT NOT NULL,
    checker BYTEA NOT NULL,
    position BIGINT NOT NULL,
    slot BIGINT NOT NULL,
    hash BYTEA NOT NULL,
    leaf TEXT NOT NULL,
    PRIMARY KEY (period, checker, position)
);

CREATE TABLE proofs (
    period BIGINT NOT NULL,
    checker BYTEA NOT NULL,
    proof BYTEA NOT NULL,
    PRIMARY KEY (period, checker)
);
