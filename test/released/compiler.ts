import ts from 'typescript'
import { compilerOptions } from '../docs/compile.js'

/** Changes the text of a file as the compiler reads it, to try a change without making it. */
export type Edit = (file: string, text: string | undefined) => string | undefined

export function createProgram(files: string[], options: ts.CompilerOptions, edit: Edit = (_, text) => text) {
  const settings = { ...compilerOptions(), ...options }
  const host = ts.createCompilerHost(settings)
  host.readFile = (file) => edit(file, ts.sys.readFile(file))
  return ts.createProgram(files, settings, host)
}
