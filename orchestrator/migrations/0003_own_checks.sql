-- What the orchestrator's own probe saw, as JSON, for a failure that no checker reported.
ALTER TABLE failures ADD COLUMN own TEXT;
