// Prints the v2 piece CID that npm's @filoz/synapse-core gives the start of a file, for each length.
//   FILE LENGTH...
import { readFileSync } from 'node:fs'
import { calculate } from '@filoz/synapse-core/piece'

const [file, ...lengths] = process.argv.slice(2)
const bytes = readFileSync(file)
for (const length of lengths) console.log(calculate(bytes.subarray(0, Number(length))).toString())
