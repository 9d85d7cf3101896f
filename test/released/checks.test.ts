import { join } from 'node:path'
import { Command, Option } from 'commander'
import { expect, test } from 'vitest'
import { compareCommandLines, describeCommand } from '../../scripts/command-lines.js'
import { createComparer } from './compare-types.js'
import { createProgram } from './compiler.js'

const take = (type: string) => `export declare function f(a: ${type}): void`
const give = (type: string) => `export declare function f(): ${type}`

const changes: [released: string, current: string, fault?: string][] = [
  [give('void'), 'export type f = () => void', 'f is gone'],
  [take('{ b?: 1; c?: 1 }'), take('{ b?: 1 }'), 'f(a).c is gone'],
  [take('{ b?: { c?: 1 }[] }'), take('{ b?: {}[] }'), 'f(a).b.c is gone'],
  [take('{ b?: 1 }'), take('{ b?: 1; c: 1 }'), 'f(a).c is now required'],
  [take("'x' | 'y'"), take("'x'"), 'f(a): "y" became "x"'],
  [take('readonly 1[]'), take('1[]'), 'f(a): the list changed between writable and read-only'],
  [take('(context: { b: 1 }) => void'), take('(context: {}) => void'), 'f(a)(context).b is gone'],
  [take('1'), take('1, b: 1'), 'f() needs more arguments'],
  [give('Promise<{ b: string }>'), give('Promise<{ b: string | null }>'), 'f().b: string became null'],
  [give('{ b: 1 }'), give('{ b?: 1 }'), 'f().b may now be absent'],
  [give("'x' | 'y'"), give("'x' | 'z'"), 'f(): "y" is gone'],
  ['export class C { #a = 1; b() {} }', 'export class C { #a = 1 }', 'C.prototype.b is gone'],
  ['export interface I { b?: 1 }', 'export interface I { c?: 1 }', 'I.b is gone'],
  [take('{ b: 1 }'), take('{ b?: 1 | 2; c?: 1 }, d?: 1')],
  [take('(b: 1) => 1'), take('(b: 1, c: 1) => 1 | 2')],
  [give("{ b: 'x' | 'y' }"), give("{ b: 'x' | 'y' | 'z'; c: 1 }")],
  [take('1'), `${take('2, b: 2')}\n${take('1')}`],
  [`class C { #a = 1 }\n${take('C')}`, `class C { #a = 1; b() {} }\n${take('C')}`],
]

const fileOf = (index: number, side: number) => join(import.meta.dirname, `${index}-${side}.ts`)
const texts = new Map(changes.flatMap((change, index) => [0, 1].map((side) => [fileOf(index, side), change[side]])))
const program = createProgram([...texts.keys()], { types: [] }, (file, text) => texts.get(file) ?? text)

test.for(changes.map(([released, current, fault], index) => ({ released, current, fault, index })))(
  '$released, then $current',
  ({ fault, index }) => {
    const [released, current] = [0, 1].map((side) => program.getSourceFile(fileOf(index, side))!)
    const faults = createComparer(program.getTypeChecker(), [])(released!, current!)
    expect(faults.slice(0, 1)).toEqual(fault ? [fault] : [])
  },
)

test('a command, flag or choice that is gone is found, and so is a new demand', () => {
  const released = new Command('tool')
  released.command('old')
  released
    .command('run')
    .option('-q, --quiet')
    .addOption(new Option('--as <form>').choices(['json', 'text']))
  const current = new Command('tool')
  current.command('new').requiredOption('--file <path>')
  current
    .command('run')
    .argument('<file>')
    .option('--quiet')
    .addOption(new Option('--as <form>').choices(['json']))
  expect(compareCommandLines(describeCommand(released), describeCommand(current))).toEqual([
    'tool old is gone',
    'tool run -q is gone',
    'tool run --as <value> = text is gone',
    'tool run <1> is now required',
  ])
})
