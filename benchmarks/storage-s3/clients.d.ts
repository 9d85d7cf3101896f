export interface Server {
  url: string
  accessKey: string
  secretKey: string
}

export interface Client {
  put(key: string, body: Buffer, contentType?: string): Promise<unknown>
  close(): unknown
}

export const clients: Record<'keelson' | 'minio' | 'lib-storage', (server: Server) => Promise<Client>>
