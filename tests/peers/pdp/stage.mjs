// Puts the stand-in PDP contracts on anvil, at the addresses that synapse-core has for mainnet, and sets a scene.
//   URL SCENE_FILE
import { readFileSync } from 'node:fs'
import { setTimeout as sleep } from 'node:timers/promises'
import { mainnet } from '@filoz/synapse-core/chains'
import solc from 'solc'
import { createTestClient, http, publicActions, toHex, walletActions, zeroAddress } from 'viem'
import { foundry } from 'viem/chains'

const [url, file] = process.argv.slice(2)
const scene = JSON.parse(readFileSync(file, 'utf8'))
const client = createTestClient({ mode: 'anvil', chain: foundry, transport: http(url) })
  .extend(publicActions)
  .extend(walletActions)
const [account] = await client.getAddresses()

const sources = { pdp: { content: readFileSync(new URL('Pdp.sol', import.meta.url), 'utf8') } }
const settings = { evmVersion: 'cancun', outputSelection: { pdp: { '*': ['abi', 'evm.deployedBytecode.object'] } } }
const built = JSON.parse(solc.compile(JSON.stringify({ language: 'Solidity', sources, settings })))
if (built.errors) throw new Error(built.errors.map((error) => error.formattedMessage).join('\n'))

// viem's own wait looks again only at a new block, so it can miss the last one that anvil mines.
async function receipt(hash) {
  for (let tries = 0; tries < 3000; tries++) {
    const found = await client.getTransactionReceipt({ hash }).catch(() => sleep(20))
    if (found) return found
  }
  throw new Error(`no receipt for ${hash}`)
}

async function place(name, { address }) {
  const { abi, evm } = built.contracts.pdp[name]
  await client.setCode({ address, bytecode: `0x${evm.deployedBytecode.object}` })
  return async (functionName, ...args) => {
    const hash = await client.writeContract({ account, address, abi, functionName, args, gas: 29_000_000n })
    const { status } = await receipt(hash)
    if (status !== 'success') throw new Error(`${functionName} failed`)
  }
}

const { pdp, serviceProviderRegistry, fwss, fwssView, multicall3 } = mainnet.contracts
const [verifier, registry] = [await place('Verifier', pdp), await place('Registry', serviceProviderRegistry)]
const [service, view] = [await place('WarmStorage', fwss), await place('WarmStorage', fwssView)]
await place('Multicall3', multicall3)
await service('configure', fwssView.address, 0)
await view('configure', zeroAddress, scene.words)

for (const [at, { account, name, url, active = true }] of scene.providers.entries()) {
  const offer = {
    minPieceSizeInBytes: '0x7f',
    maxPieceSizeInBytes: '0xffff',
    storagePricePerTibPerDay: '0x01',
    minProvingPeriodInEpochs: '0x1e',
    location: toHex('C=ZZ'),
    paymentTokenAddress: zeroAddress,
    serviceURL: toHex(url),
  }
  const info = { account, payee: account, name, description: '0x', isActive: active }
  const product = { kind: 0, keys: Object.keys(offer).map((key) => toHex(key)), isActive: active }
  await registry('register', { id: at + 1, info, product, values: Object.values(offer) })
}
for (const [at, { provider = zeroAddress, payer, end = 0, removals = [], pieces = [] }] of scene.sets.entries()) {
  await verifier('create', provider, payer ? fwss.address : account, removals)
  for (let from = 0; from < pieces.length; from += 200) await verifier('add', at + 1, pieces.slice(from, from + 200))
  if (payer) await view('agree', at + 1, [7, 0, 0, payer, provider, provider, 0, 9, end, 1, at + 1, 5, 5].map(BigInt))
}
