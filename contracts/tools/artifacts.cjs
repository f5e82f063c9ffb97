#!/usr/bin/env node
// Copies each deployed contract's ABI and bytecode from forge's output to `artifacts/`, where the Rust client reads
// them. With --check it writes nothing, and fails if they differ from the source's.
const fs = require("node:fs");
const path = require("node:path");

const root = path.join(__dirname, "..");
const MAX_CODE_BYTES = 24576; // EIP-170, and the same on Filecoin
const built = (name) => JSON.parse(fs.readFileSync(path.join(root, "out", `${name}.sol`, `${name}.json`), "utf8"));
const abi = (name) => `[\n${built(name).abi.map((item) => JSON.stringify(item)).join(",\n")}\n]\n`;
const fail = (message) => {
  console.error(message);
  process.exitCode = 1;
};

// Lookout's constructor deploys the verifier and the batcher, so their code is inside its own.
const deployed = ["Lookout", "DrandBeacons", "FilecoinBeacons"];
const files = {};
for (const name of [...deployed, "Verifier", "Batcher"]) {
  const size = built(name).deployedBytecode.object.length / 2 - 1;
  if (size > MAX_CODE_BYTES) fail(`${name} has ${size} bytes of code; the limit is ${MAX_CODE_BYTES}`);
  files[`${name}.json`] = abi(name);
  if (deployed.includes(name)) files[`${name}.hex`] = built(name).bytecode.object;
}

for (const [name, text] of Object.entries(files)) {
  const file = path.join(root, "artifacts", name);
  if (!process.argv.includes("--check")) fs.writeFileSync(file, text);
  else if (!fs.existsSync(file) || fs.readFileSync(file, "utf8") !== text) {
    fail(`contracts/artifacts/${name} does not match the Solidity source; run \`npm run contracts:artifacts\``);
  }
}
