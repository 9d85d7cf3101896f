import { errorResponse, type FetchHandler } from '@keelson/core'
import { adminError } from '../errors.js'

const maxBodyBytes = 64 * 1024

async function readBody(request: Request): Promise<string> {
  const chunks: Uint8Array[] = []
  let size = 0
  for await (const chunk of (request.body ?? []) as AsyncIterable<Uint8Array>) {
    size += chunk.length
    if (size > maxBodyBytes) throw adminError('BAD_REQUEST', `The body is over ${maxBodyBytes} bytes`, { status: 413 })
    chunks.push(chunk)
  }
  return Buffer.concat(chunks).toString()
}

async function readInput(request: Request): Promise<unknown> {
  if (request.method !== 'POST')
    throw adminError('BAD_REQUEST', 'Use POST', { status: 405, headers: { Allow: 'POST' } })
  const type = request.headers.get('content-type')?.split(';')[0]?.trim().toLowerCase()
  if (type === 'application/x-www-form-urlencoded') {
    const form = new URLSearchParams(await readBody(request))
    const fields = new Map<string, string | string[]>()
    for (const [key, value] of form) fields.set(key, fields.has(key) ? [fields.get(key) ?? [], value].flat() : value)
    return Object.fromEntries(fields)
  }
  if (type !== 'application/json') throw adminError('BAD_REQUEST', 'Send JSON or a URL-encoded form', { status: 415 })
  const text = await readBody(request)
  try {
    return JSON.parse(text)
  } catch {
    throw adminError('BAD_REQUEST', 'The body is not valid JSON', { status: 400 })
  }
}

export function toHandler(register: (input: unknown, request: Request) => Promise<object>): FetchHandler {
  return async (request) => {
    try {
      return Response.json(await register(await readInput(request), request), { status: 202 })
    } catch (error) {
      return errorResponse(error, request)
    }
  }
}
