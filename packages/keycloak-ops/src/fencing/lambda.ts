import type { FetchHandler } from '@keelson/core'

/** What fencing reads of an event from a function URL, API Gateway or an Application Load Balancer. */
export interface LambdaEvent {
  headers?: Readonly<Record<string, string | undefined>> | null
  body?: string | null
  isBase64Encoded?: boolean
  httpMethod?: string
  requestContext?: object
}

/** An HTTP answer in the form that AWS Lambda expects. */
export interface LambdaResult {
  statusCode: number
  headers: Record<string, string>
  body: string
}

/** The fencing webhook as a function for AWS Lambda. */
export type LambdaHandler = (event: LambdaEvent) => Promise<LambdaResult>

function toRequest({ headers, body, isBase64Encoded, httpMethod, requestContext }: LambdaEvent): Request {
  const url = 'https://lambda.invalid/'
  const { http } = (requestContext ?? {}) as { http?: { method?: string } }
  // Request throws on some methods, and quotes a header value that it refuses.
  if ((http?.method ?? httpMethod) !== 'POST') return new Request(url)
  const authorization =
    Object.entries(headers ?? {}).find(([name]) => name.toLowerCase() === 'authorization')?.[1] ?? ''
  return new Request(url, {
    method: 'POST',
    headers: /^[ -~]+$/.test(authorization) ? { authorization } : {},
    body: Buffer.from(body ?? '', isBase64Encoded ? 'base64' : 'utf8'),
  })
}

export function toLambdaHandler(handle: FetchHandler): LambdaHandler {
  return async (event) => {
    const response = await handle(toRequest(event))
    return { statusCode: response.status, headers: Object.fromEntries(response.headers), body: await response.text() }
  }
}
