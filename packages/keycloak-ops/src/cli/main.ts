import { runMain } from '@keelson/core/cli'
import { createProgram } from './program.js'

void runMain(createProgram)
