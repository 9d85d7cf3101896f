import { formatJson, formatTable, printable, type CliContext } from '@keelson/core/cli'
import { runGenerateCommand, type GenerateFlags } from '@keelson/core/generate'
import type { Command } from 'commander'
import { findDeviceFiles } from '../device/find-files.js'
import { loadDevice, loadDevices } from '../device/load-device.js'
import { generatorFor } from '../generator/generator.js'
import { planReads } from '../planner/describe-plan.js'
import { toInstallation, withInstallationFlags, type InstallationFlags } from './flags.js'

export function addFileCommands(program: Command, context: CliContext): void {
  const { stdout, signal } = context

  program
    .command('generate')
    .description('write a typed base class and a register table for each device')
    .argument('<devices...>', 'device files, or folders of them')
    .requiredOption('--out <folder>', 'where to write')
    .option('--check', 'write nothing, and exit with 1 if the output is stale')
    .option('--watch', 'generate again after each change')
    .option('--json', 'print JSON')
    .action((input: string[], flags: GenerateFlags & { out: string }) =>
      runGenerateCommand(generatorFor({ input, out: flags.out })('.'), flags, context),
    )

  program
    .command('validate')
    .description('report every fault in device files')
    .argument('<devices...>', 'device files, or folders of them')
    .option('--json', 'print JSON')
    .action(async (inputs: string[], { json }: { json?: boolean }) => {
      const files = await findDeviceFiles(inputs)
      const devices = await loadDevices(files, { signal })
      const valid = devices.map(({ id, registers }, index) => ({ file: files[index], id, registers: registers.size }))
      const lines = valid.map(({ file, id, registers }) =>
        printable(`${file}: ${id} is valid (${registers} registers)`),
      )
      stdout.write(json ? formatJson(valid) : `${lines.join('\n')}\n`)
    })

  withInstallationFlags(program.command('plan'))
    .description('show the requests that a read takes')
    .argument('<device>', 'a device file')
    .argument('[registers...]', 'default: those of a full read')
    .option('--json', 'print JSON')
    .action(async (file: string, ids: string[], flags: InstallationFlags & { json?: boolean }) => {
      const registers = ids.length > 0 ? ids : undefined
      const plan = planReads(await loadDevice(file, { signal }), { ...toInstallation(flags), registers })
      if (flags.json) return void stdout.write(formatJson(plan))
      const rows = plan.map(({ unitId, table, sunspecModel, address, count, registers }) => [
        String(unitId ?? '?'),
        table,
        sunspecModel === undefined ? String(address) : `model ${sunspecModel} + ${address}`,
        String(count),
        registers.length > 2 ? `${registers[0]} to ${registers.at(-1)} (${registers.length})` : registers.join(', '),
      ])
      stdout.write(formatTable(['Unit', 'Table', 'Address', 'Count', 'Values'], rows))
      stdout.write(`${plan.length} ${plan.length === 1 ? 'request' : 'requests'}\n`)
    })
}
