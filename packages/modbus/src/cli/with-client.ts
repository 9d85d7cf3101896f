import type { Logger } from '@keelson/core'
import type { CliContext } from '@keelson/core/cli'
import { createModbusClient, type ModbusClient } from '../client/client.js'
import type { TracedFrame } from '../client/options.js'
import { toClientOptions, type LineFlags } from './flags.js'

/** Opens the line that the flags name for one piece of work. */
export async function withClient<T>(
  flags: LineFlags,
  { stderr }: CliContext,
  work: (client: ModbusClient) => Promise<T>,
  logger?: Logger,
): Promise<T> {
  const trace = ({ direction, bytes }: TracedFrame): void => {
    const hex = Buffer.from(bytes)
      .toString('hex')
      .replace(/..(?!$)/g, '$& ')
    stderr.write(`${new Date().toISOString().slice(11, 23)} ${direction === 'sent' ? '>' : '<'} ${hex}\n`)
  }
  const client = createModbusClient({ ...toClientOptions(flags), onFrame: flags.trace ? trace : undefined, logger })
  try {
    return await work(client)
  } finally {
    await client.close()
  }
}
