-- What format 3 adds to `format-2.sql`. It must never change.
INSERT INTO "_sqlx_migrations" VALUES(3,'own checks','2027-01-04 00:00:00',1,X'99FB4ED37C1CC75F3F221F904E1E1743B39A3CCD43A02CCE340CFAC1FE4722CB03F8A055BB351F88A22E43B8EE33C59C',1);
ALTER TABLE failures ADD COLUMN own TEXT;
INSERT INTO "failures" VALUES('edge-1',0,1,0,X'0000000000000000000000000000000000000000',0,1,'{"time":1799000000,"cid":[1,85,0,0],"scope":"block","timeout_ms":2000,"measurements":{"reason":"server_error","message":"502 Bad Gateway"}}');
INSERT INTO "meta" VALUES('planned/1','{"edge-1":{"from":1799100000,"until":1799103600,"note":null,"drain":true}}');
INSERT INTO "meta" VALUES('missing/1','["edge-1"]');
UPDATE "health" SET health = '{"status":"degraded","reason":"server_error","said":"502 Bad Gateway","addresses":[{"address":"http://a.example","is_http":true,"ip":"192.0.2.1","serves":false,"reason":"server_error"},{"address":"http://b.example","is_http":true,"ip":"192.0.2.2","serves":true,"reason":null}],"place":"in"}' WHERE target = 'edge-1';
