import type { CliContext } from '@keelson/core/cli'
import { Command } from 'commander'
import { addDeviceCommands } from './device-commands.js'
import { addFileCommands } from './file-commands.js'
import { addSimulateCommand } from './simulate-command.js'

const examples = `
Examples:
  keelson-modbus generate schemas/assets/*.yaml --out src/generated
  keelson-modbus simulate sdm630.yaml --port 5020 --set phase1Voltage=230.1
  keelson-modbus read sdm630.yaml --tcp 127.0.0.1:5020 --unit 1 --json
  keelson-modbus write sdm630.yaml demandPeriod 15 --serial /dev/ttyUSB0 --baud 9600`

export function createProgram(context: CliContext): Command {
  const program = new Command('keelson-modbus')
    .description('Typed Modbus drivers from device files')
    .addHelpText('after', examples)
  addFileCommands(program, context)
  addDeviceCommands(program, context)
  addSimulateCommand(program, context)
  return program
}
