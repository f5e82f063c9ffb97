#!/usr/bin/env node
// Runs npm's forge and exits as it does. The package's own launcher always exits 0, so no check could fail through it.
const { spawnSync } = require("node:child_process");

const arch = process.arch === "x64" ? "amd64" : process.arch;
const name = process.platform === "win32" ? "forge.exe" : "forge";
const forge = require.resolve(`@foundry-rs/forge-${process.platform}-${arch}/bin/${name}`);
const { status, error } = spawnSync(forge, process.argv.slice(2), { stdio: "inherit" });
if (error) throw error;
process.exit(status ?? 1);
