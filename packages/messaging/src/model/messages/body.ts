import { describeFieldErrors, messageOf, toFieldErrors, ValidationError } from '@keelson/core'
import type { Schema } from '../entities/entities.js'
import { messagingError } from '../errors.js'
import type { Serializer } from './serializer.js'

export const asBuffer = (bytes: Uint8Array): Buffer => Buffer.from(bytes.buffer, bytes.byteOffset, bytes.byteLength)

/** A received body as bytes. Other senders may use several data sections, or an AMQP value, which reads as text or JSON. */
export function bytesOf(body: unknown): Buffer {
  if (Buffer.isBuffer(body)) return body
  if (Array.isArray(body) && body.length > 0 && body.every((section) => Buffer.isBuffer(section)))
    return Buffer.concat(body)
  if (body === undefined) return Buffer.alloc(0)
  return Buffer.from(typeof body === 'string' ? body : JSON.stringify(body))
}

export async function decodeBody(
  bytes: Buffer,
  contentType: string | undefined,
  serializer: Serializer,
  schema?: Schema,
): Promise<unknown> {
  return checkBody(serializer.deserialize(bytes, { contentType }), schema)
}

export async function checkBody(value: unknown, schema?: Schema): Promise<unknown> {
  if (!schema) return value
  const result = await schema['~standard'].validate(value)
  if (!result.issues) return result.value
  const fieldErrors = toFieldErrors(result.issues)
  throw new ValidationError(`The message does not match its schema: ${describeFieldErrors(fieldErrors)}`, fieldErrors)
}

/** Checks the bytes rather than the value, so that what would be poison on arrival, such as a Date turned text, fails here. */
export async function encodeBody(value: unknown, serializer: Serializer, schema?: Schema): Promise<Buffer> {
  let bytes: Buffer
  try {
    bytes = asBuffer(serializer.serialize(value))
  } catch (error) {
    throw messagingError('INVALID_MESSAGE', `The message cannot be serialized: ${messageOf(error)}`, error)
  }
  if (schema) await decodeBody(bytes, serializer.contentType, serializer, schema)
  return bytes
}
