import { messageType, queue, topic, type BatchItem, type MessageContext } from '@keelson/messaging'
import { Handle, HandleBatch } from '@keelson/messaging/nestjs'
import * as z from 'zod'

const numbers = queue('numbers').of(messageType('Number', { schema: z.number() }))
const doubled = queue('doubled').of(messageType('Double', { schema: z.number(), reply: z.number() }))

// The compiler calls a decorator with these arguments under experimentalDecorators.
const method = <T>(value: T): [object, string, TypedPropertyDescriptor<T>] => [{}, 'name', { value }]

Handle(numbers)(...method(async (_body: number, _context: MessageContext) => {}))
Handle(doubled)(...method((body: number) => body * 2))
HandleBatch(numbers)(...method((_items: BatchItem<number>[]) => {}))

// @ts-expect-error: the body is a number
Handle(numbers)(...method((_body: string) => {}))
// @ts-expect-error: the reply is a number
Handle(doubled)(...method((body: number) => String(body)))
// @ts-expect-error: a topic is received through its subscriptions
Handle(topic('events'))
