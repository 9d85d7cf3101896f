import { withDeadline, type Logger } from '@keelson/core'
import { largestRequestBytes, type Write } from '../driver.js'
import { refusal, type Answer } from './answer.js'
import { toHeaders, writeHeaders } from './object-headers.js'
import { md5Of, textPayload, type Payload } from './payload.js'
import type { Call, S3Client } from './s3-client.js'
import { escapeXml } from './xml.js'

const partsAtOnce = 4
const mostParts = 10_000

const hasEtag: Call['proof'] = ({ headers }) => headers.etag
const hasUploadId: Call['proof'] = ({ reply }) => reply.InitiateMultipartUploadResult?.UploadId
const isCompleted: Call['proof'] = ({ reply }) => reply.CompleteMultipartUploadResult?.ETag

export interface UploadSettings {
  partBytes: number
  timeoutMs: number
  logger: Logger
}

/** Sends one file, whole or in parts. A multipart upload that does not complete is aborted. */
export class Upload {
  readonly #client: S3Client
  readonly #target: { bucket: string; key: string }
  readonly #write: Write
  readonly #settings: UploadSettings
  #stored = 0

  constructor(client: S3Client, target: { bucket: string; key: string }, write: Write, settings: UploadSettings) {
    this.#client = client
    this.#target = target
    this.#write = write
    this.#settings = settings
  }

  /** Resolves to the answer that decided the outcome, good or bad. */
  async run(signal: AbortSignal): Promise<Answer> {
    const { content, entries, createOnly, keeping } = this.#write
    const headers = { ...toHeaders(entries), ...writeHeaders(keeping) }
    const condition = createOnly ? { 'if-none-match': '*' } : undefined
    // SeaweedFS lets two racing multipart uploads both meet the condition, but only one plain PUT.
    if (content.size <= (createOnly ? largestRequestBytes : this.#settings.partBytes)) {
      const payload = await this.#payload(0, content.size, content.hash, signal)
      return this.#client.send(
        { method: 'PUT', ...this.#target, headers: { ...headers, ...condition }, payload, proof: hasEtag },
        signal,
      )
    }

    signal.throwIfAborted()
    // Cancelling this request would lose the id that is needed to abort the upload.
    const begun = await this.#uninterrupted({ method: 'POST', query: { uploads: '' }, headers, proof: hasUploadId })
    const uploadId = begun.reply.InitiateMultipartUploadResult?.UploadId
    if (!begun.isOk || !uploadId) return begun
    let answer: Answer | undefined
    try {
      const payload = textPayload(
        `<CompleteMultipartUpload>${await this.#sendParts(uploadId, signal)}</CompleteMultipartUpload>`,
      )
      answer = await this.#client.send(
        { method: 'POST', ...this.#target, query: { uploadId }, headers: condition, payload, proof: isCompleted },
        signal,
      )
      return answer
    } finally {
      if (!answer?.isOk) await this.#abort(uploadId)
    }
  }

  async #sendParts(uploadId: string, signal: AbortSignal): Promise<string> {
    const { size } = this.#write.content
    const partBytes = Math.max(this.#settings.partBytes, Math.ceil(size / mostParts))
    const failure = new AbortController()
    const either = AbortSignal.any([signal, failure.signal])
    const parts: string[] = []
    let taken = 0
    const work = async (): Promise<void> => {
      while (taken * partBytes < size) {
        const index = taken++
        const query = { partNumber: String(index + 1), uploadId }
        const end = Math.min(size, (index + 1) * partBytes)
        const payload = await this.#payload(index * partBytes, end, 'UNSIGNED-PAYLOAD', either)
        const answer = await this.#client.send(
          { method: 'PUT', ...this.#target, query, payload, proof: hasEtag },
          either,
        )
        if (!answer.isOk) throw refusal(answer, this.#target.bucket)
        parts[index] =
          `<Part><PartNumber>${index + 1}</PartNumber><ETag>${escapeXml(answer.headers.etag ?? '')}</ETag></Part>`
      }
    }
    await Promise.all(Array.from({ length: partsAtOnce }, () => work().catch((error) => failure.abort(error))))
    either.throwIfAborted()
    return parts.join('')
  }

  async #payload(start: number, end: number, hash: string, signal: AbortSignal): Promise<Payload> {
    const { content, onStored } = this.#write
    let furthest = 0
    const advance = (sent: number): void => {
      if (sent <= furthest) return
      this.#stored += sent - furthest
      furthest = sent
      onStored(this.#stored)
    }
    async function* chunks(): AsyncGenerator<Buffer> {
      let sent = 0
      for await (const chunk of content.chunks(start, end)) {
        yield chunk
        advance((sent += chunk.length))
      }
    }
    return { length: end - start, hash, md5: await md5Of(content.chunks(start, end), signal), chunks }
  }

  #uninterrupted(call: Call): Promise<Answer> {
    return withDeadline({ operation: 'A multipart request', timeoutMs: this.#settings.timeoutMs }, (signal) =>
      this.#client.send({ ...call, ...this.#target }, signal),
    )
  }

  async #abort(uploadId: string): Promise<void> {
    try {
      const answer = await this.#uninterrupted({ method: 'DELETE', query: { uploadId } })
      if (!answer.isOk && answer.status !== 404) throw refusal(answer, this.#target.bucket)
    } catch (err) {
      this.#settings.logger.warn(
        { err, ...this.#target, uploadId },
        'Could not abort a multipart upload, so its parts remain',
      )
    }
  }
}
