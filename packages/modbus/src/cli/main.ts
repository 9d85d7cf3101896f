import { runMain } from '@keelson/core/cli'
import manifest from '../../package.json' with { type: 'json' }
import { createProgram } from './program.js'

// A closed terminal or a dropped SSH session must release a held setpoint too. The hang-up can arrive twice.
process.on('SIGHUP', () => process.emit('SIGTERM', 'SIGTERM'))

void runMain((context) => createProgram(context).version(manifest.version, '--version'))
