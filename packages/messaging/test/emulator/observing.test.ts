import { ServiceBusClient } from '@azure/service-bus'
import { startEmulator } from '@keelson/messaging/emulator'
import { expect, onTestFinished, test } from 'vitest'

test("it reports what the bare SDK sends, completes and exhausts, despite a listener's throw", async () => {
  const queues = [{ Name: 'work', Properties: { MaxDeliveryCount: 1 } }]
  const emulator = await startEmulator({ config: { UserConfig: { Namespaces: [{ Name: 'n', Queues: queues }] } } })
  const client = new ServiceBusClient(emulator.connectionString)
  onTestFinished(() => client.close().then(() => emulator.close()))
  const events = []
  emulator.observe(() => expect.unreachable())
  const stop = emulator.observe((event) => void events.push({ ...event, bytes: event.bytes.toString() }))

  const sender = client.createSender('work')
  await sender.sendMessages([
    { body: { n: 1 }, messageId: 'a', subject: 'first', applicationProperties: { tenant: 7 } },
    { body: 'text', bodyType: 'value', properties: { messageId: 'b' } },
  ])
  const receiver = client.createReceiver('work')
  await receiver.completeMessage((await receiver.receiveMessages(1))[0]!)
  await receiver.abandonMessage((await receiver.receiveMessages(1))[0]!)
  await sender.sendMessages({ body: 3, messageId: 'c' })
  await client.createReceiver('work', { receiveMode: 'receiveAndDelete' }).receiveMessages(1)
  stop()
  await sender.sendMessages({ body: 4 })

  expect(events).toMatchObject([
    { kind: 'sent', entityPath: 'work', messageId: 'a', subject: 'first', properties: { tenant: 7 }, bytes: '{"n":1}' },
    { kind: 'sent', messageId: 'b', bytes: 'text' },
    { kind: 'completed', messageId: 'a' },
    { kind: 'deadLettered', messageId: 'b', properties: { DeadLetterReason: 'MaxDeliveryCountExceeded' } },
    { kind: 'sent', messageId: 'c' },
    { kind: 'completed', messageId: 'c' },
  ])
})
