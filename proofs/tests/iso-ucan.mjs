// Puts npm's iso-ucan at the service of the interop tests. Tokens travel as hex.
//   accept TOKEN           prints the issuer and command, or exits 1 with iso-ucan's complaint
//   reissue TOKEN SECRET   prints a token that iso-ucan signed over the same command and arguments
import { ES256KSigner } from 'iso-signatures/signers/es256k.js'
import { verifier } from 'iso-signatures/verifiers/ecdsa.js'
import { Resolver } from 'iso-signatures/verifiers/resolver.js'
import { Invocation } from 'iso-ucan/invocation'

const [action, token, secret] = process.argv.slice(2)
const bytes = (hex) => Uint8Array.from(Buffer.from(hex.replace(/^0x/, ''), 'hex'))
const verifierResolver = new Resolver(verifier)
const { payload } = await Invocation.from({ bytes: bytes(token), verifierResolver }).catch((error) => {
  console.error(error.message)
  process.exit(1)
})

if (action === 'accept') {
  console.log(payload.iss, payload.cmd)
} else {
  const iss = ES256KSigner.generate(bytes(secret))
  const { cmd, args, iat } = payload
  const issued = await Invocation.create({ iss, sub: iss.did, cmd, args, iat, exp: null, prf: [] })
  console.log(Buffer.from(issued.bytes).toString('hex'))
}
