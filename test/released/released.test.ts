import { describe, expect, test } from 'vitest'
import { compareCommandLines, listCommandLines } from '../../scripts/command-lines.js'
import { compareExports } from './exports.js'
import { compileReleasedPrograms } from './programs.js'
import { releases } from './releases.js'

const replacing = (changes: [file: RegExp, from: RegExp, to: string][]) => (file: string, text?: string) =>
  changes.reduce(
    (result, [pattern, from, to]) =>
      pattern.test(file) && !file.includes('/.cache/released/') ? result?.replace(from, to) : result,
    text,
  )

describe.for(releases)('the release $commit', ({ commit, commandLines }) => {
  test('keeps its entry points, exports, members and options', () => {
    expect(compareExports(commit)).toEqual([])
  })

  test('keeps its commands, arguments and flags', async () => {
    expect(compareCommandLines(commandLines, await listCommandLines())).toEqual([])
  })

  test('has programs that still compile', () => {
    const { count, errors } = compileReleasedPrograms(commit)
    expect(errors).toEqual([])
    expect(count).toBeGreaterThan(100)
  })
})

describe('a breaking change to the real packages is found', () => {
  const { commit, commandLines } = releases[0]!

  test('in an export and in an option', () => {
    const faults = compareExports(
      commit,
      replacing([
        [/core\/src\/index\.ts$/, /\bnearestName\b/, 'nearestName as closestName'],
        [/modbus\/src\/client\/options\.ts$/, /\bquietMs\?/, 'silenceMs?'],
      ]),
    )
    expect(faults).toContain('@keelson/core nearestName is gone')
    expect(faults).toContain('@keelson/modbus createModbusClient(options).quietMs is gone')
  })

  test('in a flag', async () => {
    const current = (await listCommandLines()).filter((line) => line !== 'keelson-modbus read --json')
    expect(compareCommandLines(commandLines, current)).toEqual(['keelson-modbus read --json is gone'])
  })

  test('in what a program compiles against', () => {
    const { errors } = compileReleasedPrograms(
      commit,
      replacing([[/host\/dist\/.*\.d\.ts$/, /\bhandleSignals\?/, 'signals?']]),
    )
    expect(errors).toContainEqual(expect.stringMatching(/^README\.md\.0\.ts:\d+ .*'handleSignals'/s))
  })
})
