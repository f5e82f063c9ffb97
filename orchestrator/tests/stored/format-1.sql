-- A dump of devnet's database in format 1, cut down to a few rows of each table. It must never change.
CREATE TABLE _sqlx_migrations (
    version BIGINT PRIMARY KEY,
    description TEXT NOT NULL,
    installed_on TIMESTAMP NOT NULL DEFAULT CURRENT_TIMESTAMP,
    success BOOLEAN NOT NULL,
    checksum BLOB NOT NULL,
    execution_time BIGINT NOT NULL
);
INSERT INTO "_sqlx_migrations" VALUES(1,'initial','2026-12-20 05:56:10',1,X'192571031FC0FCB9AEC9476CF4D4BFB90B9D3F54A741363308021FB6FF1FBDAB4C150152CA1F9364899DB9DEEB795BA6',8399400);
CREATE TABLE alerts (alert TEXT PRIMARY KEY, message TEXT NOT NULL, since BIGINT NOT NULL);
CREATE TABLE checkers (
    checker BLOB PRIMARY KEY,
    payout BLOB NOT NULL,
    version TEXT NOT NULL,
    station TEXT,
    search TEXT NOT NULL,
    signed BIGINT NOT NULL,
    first_seen BIGINT NOT NULL,
    last_seen BIGINT NOT NULL
);
INSERT INTO "checkers" VALUES(X'8929FAC38851BBE72F2EBA13FB807A8961E52CE8',X'B959DAB6B94E9C9F6C2B24BFA129FF47854799C8','0.1.0',NULL,'0x8929fac38851bbe72f2eba13fb807a8961e52ce8 0xb959dab6b94e9c9f6c2b24bfa129ff47854799c8 ',1797746170,1797746170,1797746170);
CREATE TABLE deposits (
    period BIGINT NOT NULL,
    checker BLOB NOT NULL,
    held BIGINT NOT NULL,
    commitment TEXT NOT NULL,
    last BIGINT NOT NULL,
    -- How many commitments the relay has landed for it, and the count of the latest.
    commits BIGINT NOT NULL DEFAULT 0,
    committed BIGINT NOT NULL DEFAULT 0,
    PRIMARY KEY (period, checker)
);
INSERT INTO "deposits" VALUES(1,X'8929FAC38851BBE72F2EBA13FB807A8961E52CE8',30,'{"commitment":{"campaign":{"chain_id":31337,"contract":"0x957c66329e6d5544d096499d1873d1ecbc85cda9","id":1},"period":1,"checker":"0x8929fac38851bbe72f2eba13fb807a8961e52ce8","payout":"0xb959dab6b94e9c9f6c2b24bfa129ff47854799c8","root":{"hash":"0xefd5e0b667afa529aa81147f4fd0a17951c469dd51337734e3cd3d9a6d30c4a7","count":30}},"signature":"0x38aa13d67d76463fbde28f7fff285c53a8a581d49aebf56e13e413e666b74a621c5c44642e95ed331429cc8d1e93a0170ad1a240818c4e03928c7f3910953a181b"}',1,1,30);
INSERT INTO "deposits" VALUES(4,X'8929FAC38851BBE72F2EBA13FB807A8961E52CE8',5,'{"commitment":{"campaign":{"chain_id":31337,"contract":"0x957c66329e6d5544d096499d1873d1ecbc85cda9","id":1},"period":4,"checker":"0x8929fac38851bbe72f2eba13fb807a8961e52ce8","payout":"0xb959dab6b94e9c9f6c2b24bfa129ff47854799c8","root":{"hash":"0xc684968c0b287ca39f04e358bc93a193ac9ca3bff4025837da9f32ce6d0b77a7","count":5}},"signature":"0x56daeea7b7cfa12f1155903485359cc91b40dcc16bf733b422aa7e9cd5e51ceb43717cdd0eb0664689694ced9369b4fe040020d0945113f7d2b35171a7c2db6a1c"}',0,0,0);
CREATE TABLE earnings (
    period BIGINT NOT NULL,
    checker BLOB NOT NULL,
    receipted BIGINT NOT NULL DEFAULT 0,
    settlement TEXT,
    PRIMARY KEY (period, checker)
);
INSERT INTO "earnings" VALUES(1,X'8929FAC38851BBE72F2EBA13FB807A8961E52CE8',30,'{"payout":"0xb959dab6b94e9c9f6c2b24bfa129ff47854799c8","committed":30,"root":"0xefd5e0b667afa529aa81147f4fd0a17951c469dd51337734e3cd3d9a6d30c4a7","proven":true,"amount":"30000000000000000","paid":true}');
INSERT INTO "earnings" VALUES(2,X'8929FAC38851BBE72F2EBA13FB807A8961E52CE8',30,'{"payout":"0xb959dab6b94e9c9f6c2b24bfa129ff47854799c8","committed":30,"root":"0x6abfa49fb0c9d7b048963bfad1345a78d328dd9c428f0e733e80f8bdc36c3a74","proven":false,"amount":null,"paid":false}');
INSERT INTO "earnings" VALUES(3,X'8929FAC38851BBE72F2EBA13FB807A8961E52CE8',20,NULL);
CREATE TABLE events (
    id BIGINT PRIMARY KEY,
    time BIGINT NOT NULL,
    -- 1 for what the feed lists and webhooks carry, 0 for what only wakes the stream.
    notable BIGINT NOT NULL,
    target TEXT,
    change TEXT NOT NULL
);
INSERT INTO "events" VALUES(1,1797746170,1,NULL,'{"type":"alert","alert":"content_list_missing","active":true,"message":"6 targets, such as \"bitswap-peer\", get no jobs until `lookout campaign publish` sends their content lists."}');
INSERT INTO "events" VALUES(3,1797746172,0,NULL,'{"type":"period","period":1}');
INSERT INTO "events" VALUES(4,1797746174,1,'corrupt','{"type":"status","target":"corrupt","status":"down","previous":"unknown","listed":false,"reason":"corrupt_block"}');
INSERT INTO "events" VALUES(11,1797746180,0,NULL,'{"type":"round","period":1,"round":0}');
CREATE TABLE failures (
    target TEXT NOT NULL,
    position BIGINT NOT NULL,
    period BIGINT NOT NULL,
    round BIGINT NOT NULL,
    checker BLOB NOT NULL,
    slot BIGINT NOT NULL,
    confirmed BIGINT NOT NULL,
    PRIMARY KEY (target, position)
);
INSERT INTO "failures" VALUES('corrupt',3,1,1,X'8929FAC38851BBE72F2EBA13FB807A8961E52CE8',11,1);
CREATE TABLE health (target TEXT PRIMARY KEY, health TEXT NOT NULL);
INSERT INTO "health" VALUES('bitswap-peer','{"status":"up","since":1797746180,"judged":1797746195,"reason":null,"held":false,"failures":0,"place":"in","fell_from":null,"recent":"uuuuuuuu","quiet":0}');
INSERT INTO "health" VALUES('corrupt','{"status":"down","since":1797746174,"judged":1797746201,"reason":"corrupt_block","held":false,"failures":24,"place":{"out":{"left":null,"good":0}},"fell_from":{"out":{"left":null,"good":0}},"recent":"dddddddd","quiet":0}');
INSERT INTO "health" VALUES('edge-1','{"status":"up","since":1797746180,"judged":1797746195,"reason":null,"held":false,"failures":0,"place":"in","fell_from":null,"recent":"uuuuuuuu","quiet":0}');
INSERT INTO "health" VALUES('edge-2','{"status":"up","since":1797746180,"judged":1797746195,"reason":null,"held":false,"failures":0,"place":"in","fell_from":null,"recent":"uuuuuuuu","quiet":0}');
INSERT INTO "health" VALUES('offline','{"status":"down","since":1797746174,"judged":1797746201,"reason":"connection_refused","held":false,"failures":24,"place":{"out":{"left":null,"good":0}},"fell_from":{"out":{"left":null,"good":0}},"recent":"dddddddd","quiet":0}');
INSERT INTO "health" VALUES('unmodified','{"status":"up","since":1797746180,"judged":1797746195,"reason":null,"held":false,"failures":0,"place":"in","fell_from":null,"recent":"uuuuuuuu","quiet":0}');
CREATE TABLE judgements (
    period BIGINT NOT NULL,
    round BIGINT NOT NULL,
    judgement TEXT NOT NULL,
    PRIMARY KEY (period, round)
);
INSERT INTO "judgements" VALUES(1,0,'{"quorum":3,"verdicts":{"0":{"status":"up","ok":5,"failed":1},"1":{"status":"up","ok":5,"failed":1},"2":{"status":"up","ok":5,"failed":1},"3":{"status":"up","ok":4,"failed":1},"4":{"status":"down","ok":0,"failed":5},"5":{"status":"down","ok":0,"failed":5}},"probes":[[5,[1,112,18,32,192,100,191,16,196,155,168,188,188,57,149,163,47,109,176,55,254,42,104,118,38,24,43,57,189,241,36,114,71,91,128,129],{"passed":false,"failures":2}],[3,[1,112,18,32,192,100,191,16,196,155,168,188,188,57,149,163,47,109,176,55,254,42,104,118,38,24,43,57,189,241,36,114,71,91,128,129],{"passed":true,"failures":0}],[4,[1,112,18,32,27,226,131,204,147,192,165,215,231,16,134,19,24,216,50,239,147,232,42,170,179,117,171,206,236,142,134,57,39,195,170,60],{"passed":false,"failures":2}],[5,[1,112,18,32,27,226,131,204,147,192,165,215,231,16,134,19,24,216,50,239,147,232,42,170,179,117,171,206,236,142,134,57,39,195,170,60],{"passed":false,"failures":2}],[2,[1,112,18,32,43,59,28,44,160,255,207,67,86,110,184,170,249,171,95,175,203,70,21,190,48,84,167,95,46,180,3,78,138,202,50,164],{"passed":true,"failures":0}],[0,[1,112,18,32,108,44,183,198,86,61,211,70,13,98,199,227,167,96,252,104,248,165,203,165,230,22,165,51,14,6,168,53,174,126,163,231],{"passed":true,"failures":0}],[1,[1,112,18,32,108,44,183,198,86,61,211,70,13,98,199,227,167,96,252,104,248,165,203,165,230,22,165,51,14,6,168,53,174,126,163,231],{"passed":true,"failures":0}],[0,[1,112,18,32,221,18,153,203,161,64,115,165,5,43,171,151,8,12,207,74,173,55,193,36,107,136,127,216,40,215,71,193,124,92,158,129],{"passed":true,"failures":0}],[4,[1,112,18,32,43,59,28,44,160,255,207,67,86,110,184,170,249,171,95,175,203,70,21,190,48,84,167,95,46,180,3,78,138,202,50,164],{"passed":false,"failures":2}],[3,[1,112,18,32,163,131,240,144,110,162,154,131,38,173,34,102,119,51,252,38,135,165,202,214,121,190,160,186,87,167,228,63,128,3,48,231],{"passed":true,"failures":0}],[1,[1,112,18,32,192,100,191,16,196,155,168,188,188,57,149,163,47,109,176,55,254,42,104,118,38,24,43,57,189,241,36,114,71,91,128,129],{"passed":true,"failures":0}]]}');
CREATE TABLE leaves (
    period BIGINT NOT NULL,
    checker BLOB NOT NULL,
    position BIGINT NOT NULL,
    slot BIGINT NOT NULL,
    hash BLOB NOT NULL,
    leaf TEXT NOT NULL,
    PRIMARY KEY (period, checker, position)
);
INSERT INTO "leaves" VALUES(4,X'8929FAC38851BBE72F2EBA13FB807A8961E52CE8',0,0,X'2BA2C425B182CFD5D169A1AC326115AE277892F84734771F0FB7122D34F8C393','{"slot":0,"receipt":"glhAJrAg2Osfkh4yoN/7PPj66FJc/ZyR8sDTfrZj6vt9WHINhXiYN65CohF6hBzA3zzQgRpM5gGHAoqHnAPnNOTBOaJhaEg0AewB5wEScW51Y2FuL2ludkAxLjAuMKhjY21kcy9sb29rb3V0L3YxL3JlY2VpcHRjZXhw9mNpYXQaayduGWNpc3N4OWRpZDprZXk6elEzc2hTMjRCa2FodzdCcXhQYzFDMUJVRmlkZGYydUFxbUMxYXFzZkt2YTFTS1FiVWNwcmaAY3N1Yng5ZGlkOmtleTp6UTNzaFMyNEJrYWh3N0JxeFBjMUMxQlVGaWRkZjJ1QXFtQzFhcXNmS3ZhMVNLUWJVZGFyZ3OlY2NpZFgkAXASIGwst8ZWPdNGDWLH46dg/Gj4pcul5halMw4GqDWufqPnY2pvYlggIaFi0A9wy3i0qEiakygUJ3sjCce2R038zprKu8kzX8Bkc2VlZFggaL71u8RwjvA6iA59adhTTC+1Kke0ePQlwfag8BBghstlY2xhaW1YIJlE5uVg0972Q9sL01Q2vxERvoZAli5zFmhmfTTdD7XDZXNjb3BlZnNhbXBsZWVub25jZUA=","content_path":["0xaeb528edbb5c3b85052e86ef90300e8879379ac429a8029cfac4c943e33dac8a","0x03242e9eeecb283a919db0b931b162d8c219c446c2ac23fa19c41d18541ee8ed","0x61df67f08b5825cb192fbc369ff6772cae5e31fd4fcef3279cb04c3e868b4ec4"]}');
INSERT INTO "leaves" VALUES(4,X'8929FAC38851BBE72F2EBA13FB807A8961E52CE8',1,1,X'7CB514C84BB712FF18849221CD4145D46E866A49CAD6A5DE4B99902E29B714C6','{"slot":1,"receipt":"glhANMCbbKQ/wFbIRpmGTjTaq9xVfra7fQa88qHEJ0NzhfENo59++kPHoF7GDqUIAZxVSfo0fgWlUtRT/AhLYpoVVKJhaEg0AewB5wEScW51Y2FuL2ludkAxLjAuMKhjY21kcy9sb29rb3V0L3YxL3JlY2VpcHRjZXhw9mNpYXQaayduGWNpc3N4OWRpZDprZXk6elEzc2hoN1paMlZubkd1aWpkY1dqQTdqQXdMUUpnaDdHa0VUODRGU3FzWUNhU3VKamNwcmaAY3N1Yng5ZGlkOmtleTp6UTNzaGg3WloyVm5uR3VpamRjV2pBN2pBd0xRSmdoN0drRVQ4NEZTcXNZQ2FTdUpqZGFyZ3OlY2NpZFgkAXASIN0SmcuhQHOlBSurlwgMz0qtN8Eka4h/2CjXR8F8XJ6BY2pvYlggSK3SelIziCrMyKqV9gmtopP2uCKsidyQ/A4hVsgFKFdkc2VlZFggdRdQYarbd6V7mSRFFzBMxh98YwbiYPYeb15T0+486PZlY2xhaW1YIBSwW7difZwuecAqLik0MHTQzhc9YvV2KFIcpo7QTHdnZXNjb3BlZnNhbXBsZWVub25jZUA=","content_path":["0xcd5b6412ba508218ed73d4e2240f094a68a7f07fa99d891651d97f4ccd46bf1d","0x5893d4153624fcc551cc8c0f4e67bd88c5b2717b436411b2e71e86a0a7a0d414","0x2e7d3952bc6c851559a69159e68d07290a0257c9500486cea68e2e5c9577e08d"]}');
INSERT INTO "leaves" VALUES(4,X'8929FAC38851BBE72F2EBA13FB807A8961E52CE8',2,5,X'55D91FF19EC148FC6BC5D0A2B628E8779C72461456DA858BB1C6B76409F5840D','{"slot":5,"receipt":"glhASrDuUa96paqTlufWgY6lKEwknK1uZ/vLTCzyVSx0uu4brdme4U/LeoZsCleoas/K9KvqdesLmF6+skHAbPiogKJhaEg0AewB5wEScW51Y2FuL2ludkAxLjAuMKhjY21kcy9sb29rb3V0L3YxL3JlY2VpcHRjZXhw9mNpYXQaayduGWNpc3N4OWRpZDprZXk6elEzc2hrbnprb2o1OGNUdEVIOUFYVDdqMnZrR3k1WGRYQmRRb21GRGNTcmRBZkZzc2NwcmaAY3N1Yng5ZGlkOmtleTp6UTNzaGtuemtvajU4Y1R0RUg5QVhUN2oydmtHeTVYZFhCZFFvbUZEY1NyZEFmRnNzZGFyZ3OlY2NpZFgkAXASIGcrVwwmq+4UdMbu/xsFh6+rCs9kWLKg1kPRUs1mjztPY2pvYlggNBwkCeHCNUTHVvz8e4fdcWaSBfpC/ymJRHwt9qYurMxkc2VlZFggmfgF0EL03pUHBlp4JgSzhwPgIqA5s4IVbrDqOKARA2FlY2xhaW1YIKQfKLfI2QIBOYZesf1HcTsnnKFjYXza7cZpOSSC3hxPZXNjb3BlZnNhbXBsZWVub25jZUA=","content_path":["0x94a8f202ec4ec120c7cfe359a59b0a59aae2267088aad1158778c4d1d782184a","0x02a81171a4164679852bea0a90e0b4bc369531515ebbfe48b2b2ec554f42f98c","0x61df67f08b5825cb192fbc369ff6772cae5e31fd4fcef3279cb04c3e868b4ec4"]}');
INSERT INTO "leaves" VALUES(4,X'8929FAC38851BBE72F2EBA13FB807A8961E52CE8',3,6,X'1962062F5DD5AD2F22D57056CC543F6A7326CFB2CF232AC78DCC4320DFC25771','{"slot":6,"receipt":"glhAw3EVP4H793yB0is3ja+WJ/SyhF/Cm4XPf4KLz4D7vjw7+T5DtKtOBlDFuz9MVf9O8dp31enogxxwZgUoH1gn6qJhaEg0AewB5wEScW51Y2FuL2ludkAxLjAuMKhjY21kcy9sb29rb3V0L3YxL3JlY2VpcHRjZXhw9mNpYXQaayduGWNpc3N4OWRpZDprZXk6elEzc2hTMjRCa2FodzdCcXhQYzFDMUJVRmlkZGYydUFxbUMxYXFzZkt2YTFTS1FiVWNwcmaAY3N1Yng5ZGlkOmtleTp6UTNzaFMyNEJrYWh3N0JxeFBjMUMxQlVGaWRkZjJ1QXFtQzFhcXNmS3ZhMVNLUWJVZGFyZ3OlY2NpZFgkAXASIGwst8ZWPdNGDWLH46dg/Gj4pcul5halMw4GqDWufqPnY2pvYlggjSgAJiVAxNsJvCbXkvvbEl8XoS75yTLyd+YNskdrYcJkc2VlZFggaL71u8RwjvA6iA59adhTTC+1Kke0ePQlwfag8BBghstlY2xhaW1YIN4VGICfgCJMD1+QIhAqBAGVgPYMdxjWIg5WDLOU5eCUZXNjb3BlZnNhbXBsZWVub25jZUA=","content_path":["0xaeb528edbb5c3b85052e86ef90300e8879379ac429a8029cfac4c943e33dac8a","0x03242e9eeecb283a919db0b931b162d8c219c446c2ac23fa19c41d18541ee8ed","0x61df67f08b5825cb192fbc369ff6772cae5e31fd4fcef3279cb04c3e868b4ec4"]}');
INSERT INTO "leaves" VALUES(4,X'8929FAC38851BBE72F2EBA13FB807A8961E52CE8',4,7,X'BDD8407F6FD5863A21E313B313478F096467964F8A1BF5FF10C166D9F04D8A7D','{"slot":7,"receipt":"glhAYn2q4EG9i0F4D2YKn7pUtoZH3GJ83BqqcDquQgiyJwREEoZl1thvCVnQhP5HMj6rtAsMJ5LhRU5v5ow3fYTXyqJhaEg0AewB5wEScW51Y2FuL2ludkAxLjAuMKhjY21kcy9sb29rb3V0L3YxL3JlY2VpcHRjZXhw9mNpYXQaayduGWNpc3N4OWRpZDprZXk6elEzc2hoN1paMlZubkd1aWpkY1dqQTdqQXdMUUpnaDdHa0VUODRGU3FzWUNhU3VKamNwcmaAY3N1Yng5ZGlkOmtleTp6UTNzaGg3WloyVm5uR3VpamRjV2pBN2pBd0xRSmdoN0drRVQ4NEZTcXNZQ2FTdUpqZGFyZ3OlY2NpZFgkAXASIGwst8ZWPdNGDWLH46dg/Gj4pcul5halMw4GqDWufqPnY2pvYlggPQOZQgmir2HMwNsWSB8wLJnOGkKBbMggO2Fa0ia+hdZkc2VlZFggaL71u8RwjvA6iA59adhTTC+1Kke0ePQlwfag8BBghstlY2xhaW1YIAgxetVUYWM5GpQa/rSx5jVarkrqzC0WiV9Hib5iD0hhZXNjb3BlZnNhbXBsZWVub25jZUA=","content_path":["0xaeb528edbb5c3b85052e86ef90300e8879379ac429a8029cfac4c943e33dac8a","0x03242e9eeecb283a919db0b931b162d8c219c446c2ac23fa19c41d18541ee8ed","0x61df67f08b5825cb192fbc369ff6772cae5e31fd4fcef3279cb04c3e868b4ec4"]}');
CREATE TABLE lists (
    root BLOB NOT NULL,
    part BIGINT NOT NULL,
    cids BLOB NOT NULL,
    PRIMARY KEY (root, part)
);
INSERT INTO "lists" VALUES(X'EB271C21791337FC327983C5FF65D1251A4A0A050BBB312DDEAE29AC0A1685CD',0,X'01701220C064BF10C49BA8BCBC3995A32F6DB037FE2A687626182B39BDF12472475B808101701220A383F0906EA29A8326AD22667733FC2687A5CAD679BEA0BA57A7E43F800330E7017012202B3B1C2CA0FFCF43566EB8AAF9AB5FAFCB4615BE3054A75F2EB4034E8ACA32A401701220DD1299CBA14073A5052BAB97080CCF4AAD37C1246B887FD828D747C17C5C9E81017012201BE283CC93C0A5D7E710861318D832EF93E82AAAB375ABCEEC8E863927C3AA3C01701220672B570C26ABEE1474C6EEFF1B0587AFAB0ACF6458B2A0D643D152CD668F3B4F017012206C2CB7C6563DD3460D62C7E3A760FC68F8A5CBA5E616A5330E06A835AE7EA3E701701220ED75790A6BF4964575B9C6DF9A5A92F487F17B54BB14F2AAA63CCE6A07E2BC7B');
CREATE TABLE memberships (
    checker BLOB NOT NULL,
    joining BIGINT NOT NULL,
    subnet BIGINT NOT NULL,
    time BIGINT NOT NULL,
    request TEXT NOT NULL,
    PRIMARY KEY (checker, joining)
);
INSERT INTO "memberships" VALUES(X'44D9F8177C79A22D627D014BF414CE7470DDF8E3',1,4010061744648210,1797746170,'{"membership":{"campaign":{"chain_id":31337,"contract":"0x957c66329e6d5544d096499d1873d1ecbc85cda9","id":1},"checker":"0x44d9f8177c79a22d627d014bf414ce7470ddf8e3","nonce":0,"deadline":1797767770},"signature":"0x28b69facd0bf52b3612a3de5d8b012138e2d7ab2285c694fe53e66e98b050f8401072cb8dcb247ac9f1bf4d03f9cce1f5dd8aed06e1883b74f80c2f3185aaf471c"}');
CREATE TABLE meta (name TEXT PRIMARY KEY, value TEXT NOT NULL);
INSERT INTO "meta" VALUES('identity','{"orchestrator":"0x9cab7e346e94563dc105cc3e8e62e9274213b841","campaign":{"chain_id":31337,"contract":"0x957c66329e6d5544d096499d1873d1ecbc85cda9","id":1},"beacon":{"public_key":"0xa200187c5bf01b1b28c229e59488cbcd5aa9fa3fbd123da5c9c744707da0eab37847d0d14d6a03c3110f470feb69aa220b1140159d4a9bd62c5318d7eaddad3f1f8a8f780d7a1eb8458858a498e2a551efbfca8728249adc2019c5f8bbe967b7","genesis":1797746106,"period":1,"stride":1,"phase":0,"hash":"sha256"}}');
INSERT INTO "meta" VALUES('term','6411742348503849013');
INSERT INTO "meta" VALUES('targets','"0x495d95358afc1a4894e045088792d8f9c4aa2749ca7e5f4812c0b0f03e1eb9f5"');
INSERT INTO "meta" VALUES('next_targets','"0x495d95358afc1a4894e045088792d8f9c4aa2749ca7e5f4812c0b0f03e1eb9f5"');
INSERT INTO "meta" VALUES('campaign','{"chain_id":31337,"contract":"0x957c66329e6d5544d096499d1873d1ecbc85cda9","id":1,"treasury":null,"sponsor":"0x6749ae2eeae25aa9dde25abcc47aa551b236ae40","referee":"0x9cab7e346e94563dc105cc3e8e62e9274213b841","funds":"4999040000000000000000","price":"1000000000000000","bond":"1000000000000000000","checks":240,"periods_left":20829,"relay_balance":"9995995572498749969139"}');
INSERT INTO "meta" VALUES('turn/memberships','0');
INSERT INTO "meta" VALUES('pending_transactions','"{\"version\":1,\"chain_id\":31337,\"account\":\"0x9cab7e346e94563dc105cc3e8e62e9274213b841\",\"pending\":[]}"');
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
INSERT INTO "periods" VALUES(1,1797746174,'{"period":{"campaign":{"chain_id":31337,"contract":"0x957c66329e6d5544d096499d1873d1ecbc85cda9","id":1},"number":1,"start":1797746174,"rounds":3,"round_seconds":3,"grace":2,"commit_by":1797746195,"challenge_at":1797746197,"prove_by":1797746221,"first_beacon":69,"beacon_step":3,"challenge_beacon":92,"slots":30,"checkers":8,"targets":6,"draws":8,"cids_per_round":2,"byte_limit":16777216,"price":"1000000000000000","referee":"0x9cab7e346e94563dc105cc3e8e62e9274213b841"},"beacon":{"public_key":"0xa200187c5bf01b1b28c229e59488cbcd5aa9fa3fbd123da5c9c744707da0eab37847d0d14d6a03c3110f470feb69aa220b1140159d4a9bd62c5318d7eaddad3f1f8a8f780d7a1eb8458858a498e2a551efbfca8728249adc2019c5f8bbe967b7","genesis":1797746106,"period":1,"stride":1,"phase":0,"hash":"sha256"},"targets":"0x495d95358afc1a4894e045088792d8f9c4aa2749ca7e5f4812c0b0f03e1eb9f5"}',3,3,190,123,'{"challenge":"0x8d0031e54530ca37fbfd324e3e1175f11cfb588eb72f6957c6ff8ec87519aae9","closed":false,"totals":{"commitments":5,"proofs":4,"payments":4,"earned":"120000000000000000"}}',0);
INSERT INTO "periods" VALUES(2,1797746183,'{"period":{"campaign":{"chain_id":31337,"contract":"0x957c66329e6d5544d096499d1873d1ecbc85cda9","id":1},"number":2,"start":1797746183,"rounds":3,"round_seconds":3,"grace":2,"commit_by":1797746204,"challenge_at":1797746206,"prove_by":1797746230,"first_beacon":78,"beacon_step":3,"challenge_beacon":101,"slots":30,"checkers":8,"targets":6,"draws":8,"cids_per_round":2,"byte_limit":16777216,"price":"1000000000000000","referee":"0x9cab7e346e94563dc105cc3e8e62e9274213b841"},"beacon":{"public_key":"0xa200187c5bf01b1b28c229e59488cbcd5aa9fa3fbd123da5c9c744707da0eab37847d0d14d6a03c3110f470feb69aa220b1140159d4a9bd62c5318d7eaddad3f1f8a8f780d7a1eb8458858a498e2a551efbfca8728249adc2019c5f8bbe967b7","genesis":1797746106,"period":1,"stride":1,"phase":0,"hash":"sha256"},"targets":"0x495d95358afc1a4894e045088792d8f9c4aa2749ca7e5f4812c0b0f03e1eb9f5"}',3,3,193,123,'{"challenge":null,"closed":false,"totals":{"commitments":5,"proofs":0,"payments":0,"earned":"0"}}',0);
INSERT INTO "periods" VALUES(3,1797746192,'{"period":{"campaign":{"chain_id":31337,"contract":"0x957c66329e6d5544d096499d1873d1ecbc85cda9","id":1},"number":3,"start":1797746192,"rounds":3,"round_seconds":3,"grace":2,"commit_by":1797746213,"challenge_at":1797746215,"prove_by":1797746239,"first_beacon":87,"beacon_step":3,"challenge_beacon":110,"slots":30,"checkers":8,"targets":6,"draws":8,"cids_per_round":2,"byte_limit":16777216,"price":"1000000000000000","referee":"0x9cab7e346e94563dc105cc3e8e62e9274213b841"},"beacon":{"public_key":"0xa200187c5bf01b1b28c229e59488cbcd5aa9fa3fbd123da5c9c744707da0eab37847d0d14d6a03c3110f470feb69aa220b1140159d4a9bd62c5318d7eaddad3f1f8a8f780d7a1eb8458858a498e2a551efbfca8728249adc2019c5f8bbe967b7","genesis":1797746106,"period":1,"stride":1,"phase":0,"hash":"sha256"},"targets":"0x495d95358afc1a4894e045088792d8f9c4aa2749ca7e5f4812c0b0f03e1eb9f5"}',3,2,129,83,'{"challenge":null,"closed":false,"totals":{"commitments":0,"proofs":0,"payments":0,"earned":"0"}}',0);
INSERT INTO "periods" VALUES(4,1797746201,'{"period":{"campaign":{"chain_id":31337,"contract":"0x957c66329e6d5544d096499d1873d1ecbc85cda9","id":1},"number":4,"start":1797746201,"rounds":3,"round_seconds":3,"grace":2,"commit_by":1797746222,"challenge_at":1797746224,"prove_by":1797746248,"first_beacon":96,"beacon_step":3,"challenge_beacon":119,"slots":30,"checkers":8,"targets":6,"draws":8,"cids_per_round":2,"byte_limit":16777216,"price":"1000000000000000","referee":"0x9cab7e346e94563dc105cc3e8e62e9274213b841"},"beacon":{"public_key":"0xa200187c5bf01b1b28c229e59488cbcd5aa9fa3fbd123da5c9c744707da0eab37847d0d14d6a03c3110f470feb69aa220b1140159d4a9bd62c5318d7eaddad3f1f8a8f780d7a1eb8458858a498e2a551efbfca8728249adc2019c5f8bbe967b7","genesis":1797746106,"period":1,"stride":1,"phase":0,"hash":"sha256"},"targets":"0x495d95358afc1a4894e045088792d8f9c4aa2749ca7e5f4812c0b0f03e1eb9f5"}',3,0,0,0,'{"challenge":null,"closed":false,"totals":{"commitments":0,"proofs":0,"payments":0,"earned":"0"}}',0);
CREATE TABLE plans (
    period BIGINT NOT NULL,
    beacon BIGINT NOT NULL,
    plan TEXT NOT NULL,
    PRIMARY KEY (period, beacon)
);
INSERT INTO "plans" VALUES(1,69,'{"beacon":{"round":69,"signature":"0xa020074ff0666c68dde1dc797497a498bfde9bd9514d0ea941e11e27bf7105f0cda783cb148859a6d14e98682f3fedb6"},"value":"0xa6b32d29c531170bce8bb50e5a818e0ccf28862b6e268512b5be8802b2fc7a89","targets":"0x495d95358afc1a4894e045088792d8f9c4aa2749ca7e5f4812c0b0f03e1eb9f5","jobs":4294967295}');
CREATE TABLE proofs (
    period BIGINT NOT NULL,
    checker BLOB NOT NULL,
    proof BLOB NOT NULL,
    PRIMARY KEY (period, checker)
);
CREATE TABLE records (checker BLOB PRIMARY KEY, record TEXT NOT NULL);
INSERT INTO "records" VALUES(X'8929FAC38851BBE72F2EBA13FB807A8961E52CE8','{"successes":57,"probation":0,"misses":0,"recent":16}');
CREATE TABLE report_counts (
    checker BLOB NOT NULL,
    reason TEXT NOT NULL,
    reports BIGINT NOT NULL,
    PRIMARY KEY (checker, reason)
);
INSERT INTO "report_counts" VALUES(X'8929FAC38851BBE72F2EBA13FB807A8961E52CE8','digest_matches',14);
INSERT INTO "report_counts" VALUES(X'8929FAC38851BBE72F2EBA13FB807A8961E52CE8','failure_confirmed',23);
INSERT INTO "report_counts" VALUES(X'8929FAC38851BBE72F2EBA13FB807A8961E52CE8','target_receipt',43);
CREATE TABLE reports (
    period BIGINT NOT NULL,
    round BIGINT NOT NULL,
    checker BLOB NOT NULL,
    slot BIGINT NOT NULL,
    -- When its transaction began, in microseconds. The referee reads on from the last one that it saw.
    batch BIGINT NOT NULL,
    -- DAG-CBOR: what was read from the token, so that no signature is verified twice.
    facts BLOB NOT NULL,
    token BLOB NOT NULL,
    PRIMARY KEY (period, round, checker, slot)
);
INSERT INTO "reports" VALUES(1,1,X'8929FAC38851BBE72F2EBA13FB807A8961E52CE8',11,1797746177074984,X'AE63636964D82A582500017012206C2CB7C6563DD3460D62C7E3A760FC68F8A5CBA5E616A5330E06A835AE7EA3E7636A6F625820412C0AF072A88ABE98BAC3D56DEA5481AA3E6AD4559C185B5BA5BEFFD65CE89A65636C61696D582000E1DD14073E5292285B0A3A189075BCBFAECC1B5EC4FECF2D06862772801C246573636F7065A16673616D706C65582090DA62AC50AF281B2D7C0A4611D96CAB4816D276E173861DD579B4ED8958020266646967657374F666726561736F6E6D636F72727570745F626C6F636B667375626E65741B00007422EC13F728667461726765740567617272697665641A6B276E01676F7574636F6D65666661696C65646870726F746F636F6C646874747068746F74616C5F75731913E669726563656970746564F46D66697273745F627974655F75731906AE',X'825840BA7FAC27C6EEBF865509D477CF496C225536B8B864D6F6FF30DCB1BE4D41960335993AFBA438965F2DCBEFBEC2216CDA43C28EB8F991059E6D6D107BAC027F26A26168483401EC01E70112716E7563616E2F696E7640312E302E30A863636D64722F6C6F6F6B6F75742F76312F7265706F727463657870F6636961741A6B276E016369737378396469643A6B65793A7A51337368507176456E4C724146324C454770343157676144564E55374B485A7046537A546B73536F4A6B6B44347A617563707266806373756278396469643A6B65793A7A51337368507176456E4C724146324C454770343157676144564E55374B485A7046537A546B73536F4A6B6B44347A61756461726773A564736C6F740B65636C61696D5901AE8258403EDFB88621A2693B5A46E95FD6ED2E189ABCE398A7F2A2470F1B697790780EAE1313A33E5A1D38A66D248FDC04AD32980D3FCB9630D0514EC6619ADD014D0BD1A26168483401EC01E70112716E7563616E2F696E7640312E302E30A863636D64712F6C6F6F6B6F75742F76312F636C61696D63657870F6636961741A6B276E016369737378396469643A6B65793A7A51337368507176456E4C724146324C454770343157676144564E55374B485A7046537A546B73536F4A6B6B44347A617563707266806373756278396469643A6B65793A7A51337368507176456E4C724146324C454770343157676144564E55374B485A7046537A546B73536F4A6B6B44347A61756461726773A6636369645824017012206C2CB7C6563DD3460D62C7E3A760FC68F8A5CBA5E616A5330E06A835AE7EA3E7636A6F625820412C0AF072A88ABE98BAC3D56DEA5481AA3E6AD4559C185B5BA5BEFFD65CE89A6473656564582090DA62AC50AF281B2D7C0A4611D96CAB4816D276E173861DD579B4ED895802026573636F70656673616D706C6566646967657374F6676F7574636F6D65666661696C6564656E6F6E63654066706572696F64016772656365697074F66C6D6561737572656D656E7473A96473746570687472616E736665726562797465730066626C6F636B730066726561736F6E6D636F72727570745F626C6F636B676164647265737376687474703A2F2F3132372E302E302E313A34313737396768656164657273A0676D6573736167657864746865203430382062797465732073656E7420666F722062616679626569646D667333346D767235326E646132797768346F74776237646937637334786A7067633273746764716776613232343776643434206861766520616E6F7468657220686173686774696D696E6773A666746C735F7573F668746F74616C5F75731913E66A636F6E6E6563745F7573190CC36A7265736F6C76655F7573181C6B7472616E736665725F7573146D66697273745F627974655F75731906AE6870726F746F636F6C6468747470656E6F6E636540');
CREATE TABLE rulings (
    period BIGINT NOT NULL,
    round BIGINT NOT NULL,
    checker BLOB NOT NULL,
    rulings TEXT NOT NULL,
    PRIMARY KEY (period, round, checker)
);
INSERT INTO "rulings" VALUES(1,1,X'8929FAC38851BBE72F2EBA13FB807A8961E52CE8','[[10,"failure_confirmed",null],[11,"failure_confirmed",null],[12,"target_receipt",null],[13,"target_receipt",null],[14,"target_receipt",null],[15,"digest_matches",true],[16,"failure_confirmed",null],[17,"failure_confirmed",null],[18,"target_receipt",null],[19,"target_receipt",null]]');
CREATE TABLE seats (
    checker BLOB PRIMARY KEY,
    subnet BIGINT NOT NULL,
    first BIGINT NOT NULL,
    last BIGINT NOT NULL
);
INSERT INTO "seats" VALUES(X'8929FAC38851BBE72F2EBA13FB807A8961E52CE8',0,1,9223372036854775807);
CREATE TABLE tallies (
    target TEXT NOT NULL,
    seconds BIGINT NOT NULL,
    start BIGINT NOT NULL,
    tally TEXT NOT NULL,
    PRIMARY KEY (target, seconds, start)
);
INSERT INTO "tallies" VALUES('corrupt',300,1797746100,'{"up":0,"degraded":0,"down":8,"ok":0,"failed":65,"latency":{"first":0,"counts":[]},"first_byte":{"first":0,"counts":[]},"reasons":{}}');
INSERT INTO "tallies" VALUES('edge-1',300,1797746100,'{"up":8,"degraded":0,"down":0,"ok":63,"failed":0,"latency":{"first":0,"counts":[3,0,0,0,0,0,0,0,0,0,0,0,0,0,0,0,0,0,0,0,0,0,0,0,0,0,0,0,0,0,0,0,0,0,2,1,6,12,5,7,3,0,1,2,1,2,0,0,2,1,0,1,0,1,5,5,1,0,0,0,0,1,0,0,1]},"first_byte":{"first":27,"counts":[2,1,6,7,6,9,2,5,2,2,1,2,0,0,0,0,1,2,1,2,1,1,2,1,1,2,0,0,0,0,0,0,1]},"reasons":{}}');
INSERT INTO "tallies" VALUES('corrupt',3600,1797742800,'{"up":0,"degraded":0,"down":8,"ok":0,"failed":65,"latency":{"first":0,"counts":[]},"first_byte":{"first":0,"counts":[]},"reasons":{}}');
INSERT INTO "tallies" VALUES('edge-1',3600,1797742800,'{"up":8,"degraded":0,"down":0,"ok":63,"failed":0,"latency":{"first":0,"counts":[3,0,0,0,0,0,0,0,0,0,0,0,0,0,0,0,0,0,0,0,0,0,0,0,0,0,0,0,0,0,0,0,0,0,2,1,6,12,5,7,3,0,1,2,1,2,0,0,2,1,0,1,0,1,5,5,1,0,0,0,0,1,0,0,1]},"first_byte":{"first":27,"counts":[2,1,6,7,6,9,2,5,2,2,1,2,0,0,0,0,1,2,1,2,1,1,2,1,1,2,0,0,0,0,0,0,1]},"reasons":{}}');
INSERT INTO "tallies" VALUES('corrupt',86400,1797724800,'{"up":0,"degraded":0,"down":8,"ok":0,"failed":65,"latency":{"first":0,"counts":[]},"first_byte":{"first":0,"counts":[]},"reasons":{"http":{"corrupt_block":53},"none":{"other":12}}}');
INSERT INTO "tallies" VALUES('edge-1',86400,1797724800,'{"up":8,"degraded":0,"down":0,"ok":63,"failed":0,"latency":{"first":0,"counts":[3,0,0,0,0,0,0,0,0,0,0,0,0,0,0,0,0,0,0,0,0,0,0,0,0,0,0,0,0,0,0,0,0,0,2,1,6,12,5,7,3,0,1,2,1,2,0,0,2,1,0,1,0,1,5,5,1,0,0,0,0,1,0,0,1]},"first_byte":{"first":27,"counts":[2,1,6,7,6,9,2,5,2,2,1,2,0,0,0,0,1,2,1,2,1,1,2,1,1,2,0,0,0,0,0,0,1]},"reasons":{"http":{"ok":60},"none":{"ok":3}}}');
CREATE TABLE target_sets (id BLOB PRIMARY KEY, targets TEXT NOT NULL);
INSERT INTO "target_sets" VALUES(X'495D95358AFC1A4894E045088792D8F9C4AA2749CA7E5F4812C0B0F03E1EB9F5','[{"name":"edge-1","addresses":["http://127.0.0.1:43699"],"protocol":"http","scope":"sample","signer":"0xe71d90b1ce7a119c21d43c1a2525ed06d22b7c5a","receipt_url":"http://127.0.0.1:33657/receipt","content":{"root":"0xeb271c21791337fc327983c5ff65d1251a4a0a050bbb312ddeae29ac0a1685cd","size":8}},{"name":"edge-2","addresses":["http://127.0.0.1:45097"],"protocol":"http","scope":"sample","signer":"0xdcfc8e340594835fb66b7fe87cf2437b37f0c7a4","receipt_url":"http://127.0.0.1:39261/receipt","content":{"root":"0xeb271c21791337fc327983c5ff65d1251a4a0a050bbb312ddeae29ac0a1685cd","size":8}},{"name":"bitswap-peer","addresses":["/ip4/127.0.0.1/tcp/45279/p2p/12D3KooWBZJeKdXA5VzFV59s4bHFfsXN1HvJXkkRgvNcnLA9ZLhA"],"protocol":"bitswap","scope":"sample","signer":"0xa150d140c7fdfdc6eff7ffafbdddc81f35c48f52","receipt_url":"http://127.0.0.1:37093/receipt","content":{"root":"0xeb271c21791337fc327983c5ff65d1251a4a0a050bbb312ddeae29ac0a1685cd","size":8}},{"name":"unmodified","addresses":["http://127.0.0.1:37001"],"protocol":"http","scope":"sample","signer":null,"receipt_url":null,"content":{"root":"0xeb271c21791337fc327983c5ff65d1251a4a0a050bbb312ddeae29ac0a1685cd","size":8}},{"name":"offline","addresses":["http://127.0.0.1:44373"],"protocol":"http","scope":"sample","signer":null,"receipt_url":null,"content":{"root":"0xeb271c21791337fc327983c5ff65d1251a4a0a050bbb312ddeae29ac0a1685cd","size":8}},{"name":"corrupt","addresses":["http://127.0.0.1:41779"],"protocol":"http","scope":"sample","signer":null,"receipt_url":null,"content":{"root":"0xeb271c21791337fc327983c5ff65d1251a4a0a050bbb312ddeae29ac0a1685cd","size":8}}]');
CREATE INDEX periods_by_stage ON periods (stage, period);
CREATE INDEX periods_by_start ON periods (start);
CREATE INDEX reports_by_batch ON reports (period, round, batch);
CREATE INDEX checkers_by_last_seen ON checkers (last_seen);
CREATE INDEX seats_by_subnet ON seats (subnet);
CREATE INDEX earnings_by_checker ON earnings (checker, period);
CREATE INDEX tallies_by_time ON tallies (seconds, start);
CREATE INDEX events_by_notable ON events (notable, id);
CREATE INDEX events_by_target ON events (target, id);
