// Prints what npm's @filoz/synapse-core finds that providers must serve: a line of provider id, URL and CID each.
//   URL LAST_SET_ID
import { mainnet } from '@filoz/synapse-core/chains'
import * as verifier from '@filoz/synapse-core/pdp-verifier'
import { getPDPProviders } from '@filoz/synapse-core/sp-registry'
import { getDataSet } from '@filoz/synapse-core/warm-storage'
import { createClient, http } from 'viem'

const [url, last] = process.argv.slice(2)
const client = createClient({ chain: { ...mainnet, rpcUrls: { default: { http: [url] } } }, transport: http(url) })

const providers = new Map()
for (let offset = 0n, more = true; more && offset < 1000n; offset += 50n) {
  const page = await getPDPProviders(client, { offset })
  for (const provider of page.providers) providers.set(provider.serviceProvider, provider)
  more = page.hasMore
}
for (let dataSetId = 1n; dataSetId <= BigInt(last); dataSetId++) {
  if (!(await verifier.dataSetLive(client, { dataSetId }))) continue
  if ((await getDataSet(client, { dataSetId }))?.pdpEndEpoch) continue
  const [account] = await verifier.getDataSetStorageProvider(client, { dataSetId })
  const { id, pdp } = providers.get(account)
  const removals = await verifier.getScheduledRemovals(client, { dataSetId })
  for (let offset = 0n, more = true; more && offset < 10_000n; offset += 100n) {
    const page = await verifier.getActivePieces(client, { dataSetId, offset })
    const kept = page.pieces.filter((piece) => !removals.includes(piece.id))
    for (const { cid } of kept) console.log(`pdp-${id},${pdp.serviceURL},${cid}`)
    more = page.hasMore
  }
}
