import { dirname } from 'node:path'
import { decodeText, loadConfig, parseDocument } from '@keelson/config'
import { describe, expect, test } from 'vitest'
import { z } from 'zod'
import { recordWarnings, saveAs, savedForms } from '../../../test/support/saved-forms.js'

const Shop = z.strictObject({
  name: z.string(),
  ratio: z.number(),
  open: z.boolean(),
  mode: z.enum(['Topic', 'Queue']),
})
const shop = { name: 'Café Zürich', ratio: 0.25, open: true, mode: 'Topic' }
const yaml = 'shop:\n  name: Café Zürich\n  ratio: 0.25\n  open: true\n  mode: Topic\n'
const read = async (name, content) =>
  (await loadConfig({ directory: dirname(saveAs(name, content)), env: {}, argv: [] })).section('shop', Shop)

describe.each([
  ['appsettings.json', `${JSON.stringify({ shop }, null, 2)}\n`],
  ['AppSettings.YML', yaml],
])('%s', (name, text) => {
  test.each(savedForms)('is the same %s', async (_, save) => {
    recordWarnings()
    expect(await read(name, save(text))).toEqual(shop)
  })

  test('is refused inside a Markdown fence', async () => {
    await expect(read(name, `\n\`\`\`\n${text}\`\`\`\n`)).rejects.toThrow(':2:1 this is a Markdown code fence')
  })
})

test.each([
  ['shop', 'SHOP'],
  ['ratio', 'Ratio'],
  ['0.25', '".25"'],
  ['0.25', '2.5E-1'],
  ['true', 'TRUE'],
  ['true', 'Yes'],
  ['true', 'on'],
  ['Topic', '" TOPIC "'],
])('%s may be spelt %s', async (clean, typed) => {
  expect(await read('appsettings.yml', yaml.replace(clean, typed))).toEqual(shop)
})

test.each([
  ['0.25', '0,25', 'with a decimal point'],
  ['0.25', '1 250', 'no thousands separator'],
  ['true', 'ja', 'expected boolean'],
  ['Topic', 'Topic.', 'did you mean "Topic"?'],
  ['  name', '\tname', 'spaces, not tabs'],
  ['name: ', 'name:\xa0', 'a plain space after the colon'],
])('%j spelt %j is refused with its cause', async (clean, typed, cause) => {
  await expect(read('appsettings.yml', yaml.replace(clean, typed))).rejects.toThrow(cause)
})

test('no and off are false only where the schema asks for a boolean', () => {
  const schema = z.object({ a: z.boolean(), b: z.string(), c: z.union([z.boolean(), z.enum(['Off'])]) })
  expect(parseDocument('a: no\nb: no\nc: off').bind(schema)).toEqual({ a: false, b: 'no', c: 'Off' })
})

describe('a code page', () => {
  const decode = (bytes) => decodeText(Buffer.from(`a:\n ${bytes}`, 'latin1'), { file: 'f' })

  test.each([
    ['Łódź in Windows-1250', '\xa3\xf3d\x9f'],
    ['hasło in Windows-1250', 'has\xb3o'],
    ['może in Windows-1250', 'mo\xbfe'],
    ['šťastný in Windows-1250', '\x9a\x9dastn\xfd'],
    ['Ισχύς in Windows-1253', '\xc9\xf3\xf7\xfd\xf2'],
    ['10 kΩ in Windows-1253', '10 k\xd9'],
    ['für in DOS', 'f\x81r'],
  ])('other than Windows-1252 is refused: %s', (_, bytes) => {
    expect(() => decode(bytes)).toThrow(/^f:2:\d+ this text seems to be in a code page other than Windows-1252/)
  })

  test.each(['5 m³/h', '¿Qué año?', '£20', 'OÙ', 'Søren', 'crème', '20 °C'])(
    'is never assumed silently: %s',
    (text) => {
      const warnings = recordWarnings()
      expect(decode(text)).toBe(`a:\n ${text}`)
      expect(warnings.mock.calls).toEqual([
        [
          expect.stringMatching(/^f:2:\d this is not UTF-8, and was read as Windows-1252/),
          { code: 'CONFIG_ENCODING_ASSUMED' },
        ],
      ])
    },
  )

  test('is not assumed for UTF-8', () => {
    const warnings = recordWarnings()
    expect(decodeText(Buffer.from('Łódź'))).toBe('Łódź')
    expect(warnings).not.toHaveBeenCalled()
  })
})
