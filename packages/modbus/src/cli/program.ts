import type { CliContext } from '@keelson/core/cli'
import { Command } from 'commander'
import { addCommissioningCommands } from './commissioning-commands.js'
import { addDeviceCommands } from './device-commands.js'
import { addFileCommands } from './file-commands.js'
import { addImportCommands } from './import-commands.js'
import { addSimulateCommand } from './simulate-command.js'

const examples = `
Examples:
  keelson-modbus generate schemas/assets/*.yaml --out src/generated
  keelson-modbus simulate sdm630.yaml --port 5020 --set phase1Voltage=230.1
  keelson-modbus read sdm630.yaml --tcp 127.0.0.1:5020 --unit 1 --json
  keelson-modbus write sdm630.yaml demandPeriod 15 --serial /dev/ttyUSB0 --baud 9600
  keelson-modbus scan --serial /dev/ttyUSB0 --timeout 200
  keelson-modbus inspect input 0 2 --tcp 127.0.0.1:5020 --trace
  keelson-modbus import-csv heat-pump.csv --addressing oneBased --out heat-pump.yaml`

export function createProgram(context: CliContext): Command {
  const program = new Command('keelson-modbus')
    .description('Typed Modbus drivers from device files')
    .addHelpText('after', examples)
  addFileCommands(program, context)
  addDeviceCommands(program, context)
  addCommissioningCommands(program, context)
  addImportCommands(program, context)
  addSimulateCommand(program, context)
  return program
}
