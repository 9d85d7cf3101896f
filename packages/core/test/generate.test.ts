import { mkdir, mkdtemp, readdir, readFile, rm, stat, symlink, writeFile } from 'node:fs/promises'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { runInNewContext } from 'node:vm'
import * as generate from '@keelson/core/generate'
import { context } from 'esbuild'
import fc from 'fast-check'
import { build, createServer } from 'vite'
import { beforeEach, describe, expect, it, onTestFinished } from 'vitest'

const { docComment, markdownText, runGenerator, stringLiteral } = generate
let root, out
beforeEach(async () => {
  root = await mkdtemp(join(tmpdir(), 'keelson-generate-'))
  out = join(root, 'out')
  return () => rm(root, { recursive: true })
})

const run = (files: Record<string, string>, options = {}, name = 'tool') => {
  const render = async () => Object.entries(files).map(([path, content]) => ({ path, content }))
  return runGenerator({ name, directory: out, render }, options)
}
const read = (path) => readFile(join(out, path), 'utf8')
const list = async () => (await readdir(out, { recursive: true })).sort()

describe('the output folder', () => {
  it('loses obsolete files, but no foreign, edited or other generator’s file', async () => {
    await run({ 'a.ts': 'a', 'docs/b.md': 'b', 'edited.ts': 'c' })
    await run({ 'other.ts': 'o' }, {}, 'other')
    await writeFile(join(out, 'mine.ts'), 'mine')
    await writeFile(join(out, 'edited.ts'), 'mine now')
    const { mtimeMs } = await stat(join(out, 'a.ts'))
    expect(await run({ 'a.ts': 'a' })).toMatchObject({ removed: ['docs/b.md'], kept: ['edited.ts'], written: [] })
    expect(await list()).toEqual(['.other.manifest', '.tool.manifest', 'a.ts', 'edited.ts', 'mine.ts', 'other.ts'])
    expect((await stat(join(out, 'a.ts'))).mtimeMs).toBe(mtimeMs)
    await expect(run({ 'mine.ts': 'x' })).rejects.toMatchObject({ code: 'GENERATE_FOREIGN_FILE' })
    expect(await read('mine.ts')).toBe('mine')
  })

  it('stays whole when a write fails half way', async () => {
    await run({ 'a.ts': 'old', 'gone.ts': 'old' })
    await symlink(join(root, 'nowhere/deep'), join(out, 'broken'))
    const before = await list()
    await expect(run({ 'a.ts': 'new', 'b.ts': 'new', 'broken/c.ts': '' })).rejects.toThrow('Could not update')
    expect([await list(), await read('a.ts'), await read('gone.ts')]).toEqual([before, 'old', 'old'])
  })

  it('is only compared under check, whatever its line ends', async () => {
    expect(await run({ 'a.ts': 'a\n' }, { check: true })).toMatchObject({ upToDate: false })
    expect(await readdir(root)).toEqual([])
    await run({ 'a.ts': 'a\n' })
    for (const path of await list()) await writeFile(join(out, path), (await read(path)).replaceAll('\n', '\r\n'))
    expect(await run({ 'a.ts': 'a\n' }, { check: true })).toMatchObject({ upToDate: true })
  })

  it('is never left, by a generator or by a manifest', async () => {
    for (const files of [{ '../x': '' }, { '/x': '' }, { 'a.ts': '', 'A.ts': '' }]) {
      await expect(run(files as never)).rejects.toMatchObject({ code: 'GENERATE_BAD_PATH' })
    }
    await run({ x: 'same' })
    await writeFile(join(root, 'x'), 'same')
    await writeFile(join(out, '.tool.manifest'), (await read('.tool.manifest')).replace(' x', ' ../x'))
    await run({})
    expect(await readdir(root)).toContain('x')
  })
})

describe('users’ text', () => {
  const piece = fc.oneof(fc.constantFrom('*', '/', '\n', '\r', '\u2028', "'", '\\', '\ud800'), fc.string())
  it('stays text in strings and comments', () => {
    const property = fc.property(fc.array(piece), (pieces) => {
      const text = pieces.join('')
      expect(runInNewContext(`${docComment(text, '  ')}\n${stringLiteral(text)}`)).toBe(text)
    })
    fc.assert(property, { seed: 1 })
    expect(docComment('@deprecated a@b.c')).toBe('/** &#64;deprecated a@b.c */')
  })

  it('stays text in Markdown', () => {
    expect(markdownText('- a|b\n<i>[x](y)')).toBe('\\- a\\|b \\<i\\>\\[x\\](y)')
  })
})

describe('regenerating', () => {
  const create = (base) => ({
    name: 'tool',
    directory: join(base, 'out'),
    async render({ dependOn }) {
      dependOn(join(base, 'in/value'))
      const value = await readFile(join(base, 'in/value'), 'utf8')
      if (value === 'bad') throw new Error('a bad value')
      return [{ path: 'value.js', content: `export default ${stringLiteral(value)}` }]
    },
  })
  const save = (value) => writeFile(join(root, 'in/value'), value)
  beforeEach(async () => {
    await mkdir(join(root, 'in'))
    await save('first')
    await writeFile(join(root, 'main.js'), 'import value from "./out/value.js"; console.log(value)')
  })

  it('goes on watching after a fault', async () => {
    const controller = new AbortController()
    const errors: unknown[] = []
    const options = { signal: controller.signal, intervalMs: 5, onChanges() {}, onError: (e) => void errors.push(e) }
    const done = generate.watchGenerator(create(root), options)
    await expect.poll(() => read('value.js')).toContain('first')
    await save('bad')
    await expect.poll(() => errors).not.toEqual([])
    await save('second')
    await expect.poll(() => read('value.js')).toContain('second')
    controller.abort()
    await done
  })

  it('happens in a Vite build and dev server', async () => {
    const config = { root, logLevel: 'silent' as const, plugins: [generate.vitePlugin('tool', create)] }
    await build({ ...config, build: { lib: { entry: 'main.js', formats: ['es'], fileName: 'bundle' } } })
    expect(await read('../dist/bundle.mjs')).toContain('first')
    const server = await createServer({ ...config, server: { middlewareMode: true, ws: false } })
    onTestFinished(() => server.close())
    await save('second')
    await expect.poll(() => read('value.js')).toContain('second')
  })

  it('happens in esbuild, whose watch mode sees the inputs', async () => {
    const plugins = [generate.esbuildPlugin('tool', create)]
    const options = { absWorkingDir: root, entryPoints: ['main.js'], bundle: true, outfile: 'bundle.js', plugins }
    const builder = await context({ ...options, logLevel: 'silent' })
    onTestFinished(() => builder.dispose())
    await builder.watch()
    await expect.poll(() => read('../bundle.js')).toContain('first')
    await save('second')
    await expect.poll(() => read('../bundle.js')).toContain('second')
    expect((await builder.rebuild()).warnings).toEqual([])
    await save('bad')
    await expect(builder.rebuild().then(() => builder.rebuild())).rejects.toThrow('a bad value')
  })
})
