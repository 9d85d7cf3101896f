import { setTimeout as sleep } from 'node:timers/promises'
import { silentLogger } from '@keelson/core'
import { HostModule } from '@keelson/host/nestjs'
import { deadLetter, messageType, queue } from '@keelson/messaging'
import { Handle, HandleBatch, HandleDeadLetters, MessagingModule } from '@keelson/messaging/nestjs'
import { Controller, Inject, Injectable, Scope } from '@nestjs/common'
import { REQUEST } from '@nestjs/core'
import { expect, test } from 'vitest'
import * as z from 'zod'
import { moduleOf, startWorker } from '../../../../test/support/nest.js'
import { useBroker } from '../support/broker.js'

const broker = useBroker()
const config = { environment: 'test', has: () => false, section: () => ({}) }
const numbers = (reply?) => queue(broker.name()).of(messageType('Number', { schema: z.number(), reply }))

async function start(metadata, busOptions = {}) {
  const bus = broker.bus(busOptions)
  const host = HostModule.forRoot({ config, logger: silentLogger, components: { bus } })
  return { bus, app: await startWorker({ imports: [host, MessagingModule.forRoot(), moduleOf(metadata)] }) }
}

test('methods handle messages, batches, dead letters and requests, on their own instance', async () => {
  const [single, batched, doubled] = [numbers(), numbers(), numbers(z.number())]
  class Parent {
    seen = []
    @HandleDeadLetters(single) dead(body) {
      this.seen.push(`dead ${body}`)
    }
  }
  class Handlers extends Parent {
    @Handle(single) one(body, { attempt }) {
      return body < 0 ? deadLetter('Negative') : void this.seen.push(`one ${body}, attempt ${attempt}`)
    }
    @HandleBatch(batched, { maxSize: 2, maxWaitMs: 60_000 }) many(items) {
      this.seen.push(`many ${items.map(({ body }) => body)}`)
    }
  }
  @Controller()
  class Doubler {
    @Handle(doubled) double(body) {
      return body * 2
    }
  }
  const providers = [Handlers, { provide: 'alias', useExisting: Handlers }]
  const { bus, app } = await start({ providers, controllers: [Doubler] }, { replyQueue: queue(broker.name()) })
  await bus.sendMany(single, [1, -1])
  await bus.sendMany(batched, [2, 3])
  expect(await bus.request(doubled, 21)).toBe(42)
  await expect.poll(() => app.get(Handlers).seen.toSorted()).toEqual(['dead -1', 'many 2,3', 'one 1, attempt 1'])
})

test('a provider that depends on the request is made for each message', async () => {
  const entity = numbers()
  const seen = []
  @Injectable({ scope: Scope.REQUEST })
  class Unit {
    constructor(@Inject(REQUEST) readonly context) {}
  }
  class Scoped {
    constructor(@Inject(Unit) readonly unit) {}
    @Handle(entity) handle() {
      seen.push(this.unit.context.messageId)
    }
  }
  const { bus } = await start({ providers: [Unit, Scoped] })
  for (const messageId of ['a', 'b']) await bus.send(entity, 1, { messageId })
  await expect.poll(() => seen.toSorted()).toEqual(['a', 'b'])
})

test('a handler runs only between onModuleInit and onModuleDestroy', async () => {
  const entity = numbers()
  const events = []
  await broker.bus({ entities: [entity] }).send(entity, 1)
  class Slow {
    onModuleInit = () => sleep(100).then(() => events.push('connected'))
    onModuleDestroy = () => events.push('disconnected')
    @Handle(entity) async handle() {
      events.push('began')
      await sleep(200)
      events.push('ended')
    }
  }
  const { app } = await start({ providers: [Slow] })
  await expect.poll(() => events).toContain('began')
  await app.close()
  expect(events).toEqual(['connected', 'began', 'ended', 'disconnected'])
  expect(await broker.peek(entity)).toEqual([])
})

test('it works without the host, on a bus of another name', async () => {
  const entity = numbers()
  const bus = broker.bus()
  class Handlers {
    seen = []
    onApplicationBootstrap = () => bus.start()
    @Handle(entity) one(body) {
      this.seen.push(body)
    }
  }
  const imports = [moduleOf({ providers: [{ provide: 'own', useValue: bus }], exports: ['own'] })]
  const app = await startWorker({
    imports: [MessagingModule.forRoot({ provider: 'own', imports })],
    providers: [Handlers],
  })
  await bus.send(entity, 7)
  await expect.poll(() => app.get(Handlers).seen).toEqual([7])
})

test('two handlers of one message type stop the start', async () => {
  const entity = numbers()
  class Twice {
    @Handle(entity) one() {}
    @Handle(entity) other() {}
  }
  await expect(start({ providers: [Twice] })).rejects.toThrow(entity.path)
})
