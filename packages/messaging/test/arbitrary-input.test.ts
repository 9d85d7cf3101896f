import { InvalidArgumentError } from 'commander'
import fc from 'fast-check'
import rhea from 'rhea'
import { test } from 'vitest'
import { expectResultOrCode, textsLike } from '../../../test/support/arbitrary-text.js'
import { parseTime } from '../src/operator/cli/parse-time.js'
import { parseConnection } from '../src/client/connection/connection-target.js'
import { readSettings } from '../src/emulator/atom/entity-xml.js'
import { readRule } from '../src/emulator/atom/rule-xml.js'
import { asElement, parseXml } from '../src/emulator/atom/xml.js'
import { parseBatch, parseContent } from '../src/emulator/message/content.js'
import { decodeProperties } from '../src/model/amqp/typed-encoding.js'
import { toRefusal } from '../src/emulator/refusal.js'
import { parseEntityPath } from '../src/model/entities/entity-path.js'
import { parseIsoDuration } from '../src/model/iso-duration.js'
import { compileSqlAction, compileSqlFilter } from '../src/model/rules/index.js'

const message = { subject: 'placed', properties: { n: 7, color: 'red' } }
const sql = { codes: ['MESSAGING_INVALID_SQL', 'MESSAGING_SQL_EVALUATION_FAILED'], numRuns: 1_500 }
const refused = {
  codes: [undefined, 'MESSAGING_INVALID_MESSAGE'],
  isCoded: (error) => toRefusal(error, { error() {} }).reason !== 'internal',
}

test('an edited, deep or long SQL filter gives a verdict or a coded error', () => {
  const samples = [
    "NOT (-n * 2.5e1 % 3 <> 1) AND [color] LIKE 'r!%_' ESCAPE '!'",
    "EXISTS(user.n) OR p('n') IN (1, 7) OR sys.Label IS NOT NULL",
  ]
  return expectResultOrCode(textsLike(samples), (text) => compileSqlFilter(text)(message), sql)
})

test('an edited, deep or long SQL action gives a message or a coded error', () => {
  const samples = ["SET n = (n + 1) / -2; REMOVE color; SET sys.TimeToLive = '1.0:01:30'; SET id = newid()"]
  return expectResultOrCode(textsLike(samples), (text) => compileSqlAction(text)(message), sql)
})

test('an edited or long entity path is an address or a coded error', () =>
  expectResultOrCode(textsLike(['shop/orders.v1/Subscriptions/audit-1']), parseEntityPath, {
    codes: ['MESSAGING_INVALID_ENTITY'],
  }))

test('any text is a connection or a coded error', () => {
  const samples = ['Endpoint=sb://bus.test/;SharedAccessKeyName=a;SharedAccessKey=b=', 'https://bus.test:443/']
  return expectResultOrCode(textsLike(samples), parseConnection, { codes: ['MESSAGING_INVALID_CONNECTION'] })
})

test('any text is a duration or none', () => expectResultOrCode(textsLike(['P1DT2H3M4.5S', 'PT30S']), parseIsoDuration))

test('any text is a time or a usage error', () =>
  expectResultOrCode(
    textsLike(['2026-04-03 14:30:15.5+02:00', '2026-02-28', '1.5h ago']),
    (text) => parseTime(text, 'end', 0).toISOString(),
    { codes: ['commander.invalidArgument'], isCoded: (error) => error instanceof InvalidArgumentError },
  ))

test('any management request is read or refused', () => {
  const queue =
    '<a><LockDuration>PT1M</LockDuration><MaxDeliveryCount>5</MaxDeliveryCount><RequiresSession>true</RequiresSession></a>'
  const rule = '<a><Filter i:type="SqlFilter"><SqlExpression>n &gt; 1</SqlExpression></Filter><Name>r</Name></a>'
  const read = (text) => {
    const node = asElement(parseXml(text).a)
    return 'Filter' in node ? readRule(node) : readSettings('Queue', node)
  }
  return expectResultOrCode(textsLike([queue, rule], 20_000), read, refused)
})

test('any bytes are an AMQP message or refused', () => {
  const valid = rhea.message.encode({
    ttl: 5,
    message_id: 'm',
    message_annotations: { 'x-opt-partition-key': 'p' },
    application_properties: { n: 7, at: new Date(0), list: [1, 'a'] },
    body: rhea.message.data_section(rhea.message.encode({ body: 'inner' })),
  })
  const edits = fc.array(fc.noBias(fc.tuple(fc.nat(valid.length - 1), fc.nat(255))), { maxLength: 3 })
  const edited = edits.map((changes) =>
    changes.reduce((bytes, [at, byte]) => bytes.fill(byte, at, at + 1), Buffer.from(valid)),
  )
  const inputs = fc.oneof(
    { weight: 20, arbitrary: edited },
    fc.uint8Array().map((bytes) => Buffer.from(bytes)),
    fc.nat(50_000).map((size) => Buffer.alloc(size)),
  )
  const read = (bytes) => [decodeProperties(parseContent(bytes).applicationProperties), parseBatch(bytes)]
  return expectResultOrCode(inputs, read, { ...refused, numRuns: 3_000 })
})
