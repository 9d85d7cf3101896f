import { runMain } from '@keelson/core/cli'
import manifest from '../../package.json' with { type: 'json' }
import { createProgram } from './program.js'

void runMain((context) => createProgram(context).version(manifest.version, '--version'))
