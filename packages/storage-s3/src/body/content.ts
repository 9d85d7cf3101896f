/** A string is stored as UTF-8. Node streams and web streams are async iterables. Do not change bytes during their call. */
export type FileBody =
  string | Uint8Array | ArrayBuffer | Blob | ReadableStream<Uint8Array> | AsyncIterable<Uint8Array | string>

/** A whole body, which can be read in any order. */
export interface Content {
  readonly size: number
  /** Gives fewer bytes only at the end. */
  read(position: number, length: number): Promise<Buffer>
}

export interface HashedContent extends Content {
  readonly hash: string
  /** The bytes from `start` to before `end`. Each chunk may be overwritten by the next, so finish with it first. */
  chunks(start: number, end: number): AsyncIterable<Buffer> | Iterable<Buffer>
  release(): Promise<void>
}
