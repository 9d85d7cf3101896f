import type { TokenCredential } from '@azure/service-bus'
import { messagingError } from '../../model/errors.js'

/** An `AzureNamedKeyCredential` or `AzureSASCredential` of `@azure/core-auth`. */
export type KeyCredential = { readonly name: string; readonly key: string } | { readonly signature: string }

type Credential = TokenCredential | KeyCredential

export type ConnectionTarget = { host: string; plainText?: boolean; webSockets?: boolean } & (
  { connectionString: string } | { credential: Credential }
)

const publicCloud = 'servicebus.windows.net'
const emulatorKey = 'usedevelopmentemulator'

/** The error never repeats the text, which may hold a key. */
const invalid = (fault: string): Error => messagingError('INVALID_CONNECTION', `The Service Bus connection ${fault}`)

function fromConnectionString(text: string, credential?: Credential): ConnectionTarget {
  const parts = text
    .split(';')
    .map((part) => part.trim())
    .filter(Boolean)
  if (parts.some((part) => !/^[a-z]+\s*=/i.test(part)))
    throw invalid('string must be Key=Value pairs, separated by semicolons')
  const values = new Map(
    parts.map((part) => [
      part.slice(0, part.indexOf('=')).trim().toLowerCase(),
      part.slice(part.indexOf('=') + 1).trim(),
    ]),
  )
  const host = /^\w+:\/\/([^/\s@]+)\/?$/.exec(values.get('endpoint') ?? '')?.[1]
  if (!host) throw invalid('string needs Endpoint=sb://<host>')
  const plainText = values.get(emulatorKey)?.toLowerCase() === 'true'
  const transport = values.get('transporttype')?.toLowerCase()
  if (transport && !/^amqp(tcp|websockets)?$/.test(transport))
    throw invalid('string has a TransportType other than Amqp or AmqpWebSockets')
  const target = { host, plainText, webSockets: transport === 'amqpwebsockets' || undefined }
  const [signature, name, key] = ['signature', 'keyname', 'key'].map((suffix) => values.get(`sharedaccess${suffix}`))
  if (credential && (signature || key))
    throw invalid('is a connection string, which has its own key: give a namespace with a credential')
  if (credential) return { ...target, credential }
  if (signature) return { ...target, credential: { signature } }
  if (!name || !key) throw invalid('string needs SharedAccessKeyName and SharedAccessKey, or SharedAccessSignature')
  // The SDK's management client turns TLS off for any value of the emulator flag, even "false", so it stays only when true.
  const flag = plainText ? 'UseDevelopmentEmulator=true;' : ''
  // EntityPath is left out, or the SDK would refuse that entity's own subscriptions and dead letters. The broker knows the scope.
  return {
    ...target,
    connectionString: `Endpoint=sb://${host}/;${flag}SharedAccessKeyName=${name};SharedAccessKey=${key}`,
  }
}

/** Azure's default credential chain. It is loaded, and runs, only when a token is first needed. */
export class DefaultCredential implements TokenCredential {
  #chain?: Promise<TokenCredential>

  async getToken(...request: Parameters<TokenCredential['getToken']>): ReturnType<TokenCredential['getToken']> {
    this.#chain ??= import('@azure/identity').then(({ DefaultAzureCredential }) => new DefaultAzureCredential())
    return (await this.#chain).getToken(...request)
  }
}

/** Reads a connection string, or a namespace given as a bare name, a host or a URL. */
export function parseConnection(connection: string, credential?: Credential): ConnectionTarget {
  const text = connection.trim()
  if (text.includes('=')) return fromConnectionString(text, credential)
  const name = /^(?:(?:sb|amqps|https):\/\/)?([a-z0-9][a-z0-9.-]*)(?::(?:443|5671))?\/?$/i.exec(text)?.[1]
  if (!name)
    throw invalid(`must be a connection string, a namespace name, or a host such as my-namespace.${publicCloud}`)
  return {
    host: name.includes('.') ? name : `${name}.${publicCloud}`,
    credential: credential ?? new DefaultCredential(),
  }
}
