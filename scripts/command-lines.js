// The commands, arguments and flags of every CLI, a line each. `node scripts/command-lines.js` prints them.
import { join } from 'node:path'
import { fileURLToPath, pathToFileURL } from 'node:url'
import { listWorkspaces } from './workspaces.js'

function describeArgument({ argChoices }, prefix) {
  return [prefix, ...(argChoices ?? []).map((choice) => `${prefix} = ${choice}`)]
}

/** A line that ends in `!` is something that the user must give. Every other line is something that the user may. */
export function describeCommand(command, parents = []) {
  const path = [...parents, command.name()]
  const name = path.join(' ')
  const positions = command.registeredArguments.flatMap((argument, index) => [
    ...describeArgument(argument, `${name} <${index + 1}>`),
    ...(argument.variadic ? [`${name} <${index + 1}...>`] : []),
    ...(argument.required ? [`${name} <${index + 1}>!`] : []),
  ])
  const flags = command.options.flatMap((option) => [
    ...[option.short, option.long]
      .filter(Boolean)
      .flatMap((flag) => [
        ...(option.required ? [] : [`${name} ${flag}`]),
        ...(option.required || option.optional ? describeArgument(option, `${name} ${flag} <value>`) : []),
      ]),
    ...(option.envVar ? [`${name} $${option.envVar}`] : []),
    ...(option.mandatory && option.defaultValue === undefined ? [`${name} ${option.long}!`] : []),
  ])
  const aliases = command.aliases().map((alias) => [...parents, alias].join(' '))
  return [
    name,
    ...aliases,
    ...positions,
    ...flags,
    ...command.commands.flatMap((child) => describeCommand(child, path)),
  ]
}

export async function listCommandLines() {
  const context = { stdout: process.stdout, stderr: process.stderr, env: {}, signal: new AbortController().signal }
  const lines = []
  for (const { directory, manifest } of listWorkspaces('packages').filter(({ manifest }) => manifest.bin)) {
    const { createProgram } = await import(pathToFileURL(join(directory, 'dist/cli-program.js')).href)
    const program = createProgram(context)
    if (program.name() in manifest.bin) lines.push(...describeCommand(program))
  }
  return lines
}

/** What a user of the released commands would find gone, or newly demanded. */
export function compareCommandLines(released, current) {
  const commandOf = (line) => line.replace(/ [-<].*/, '')
  const isDemand = (line) => line.endsWith('!')
  return [
    ...released.filter((line) => !isDemand(line) && !current.includes(line)).map((line) => `${line} is gone`),
    ...current
      .filter((line) => isDemand(line) && !released.includes(line) && released.includes(commandOf(line)))
      .map((line) => `${line.slice(0, -1)} is now required`),
  ]
}

if (process.argv[1] === fileURLToPath(import.meta.url)) console.log((await listCommandLines()).join('\n'))
