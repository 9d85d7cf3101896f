import * as z from '@keelson/core/zod'

const name = z.string().min(1)
const text = z.string().nullish()

const correlationRule = z.object({
  name,
  subject: text,
  correlationId: text,
  messageId: text,
  to: text,
  replyTo: text,
  sessionId: text,
  replyToSessionId: text,
  contentType: text,
  applicationProperties: z.record(z.string(), z.union([z.string(), z.number(), z.boolean()])).nullish(),
  action: text,
})

const processor = z.object({
  processingType: z.enum(['Topic', 'Queue']).default('Topic'),
  maxConcurrentCalls: z.int().min(1).max(512).optional(),
  prefetchCount: z.int().min(0).optional(),
  maxConsecutiveFailureCount: z.int().min(1).optional(),
  circuitBreakerResetIntervalInSeconds: z.number().min(0).max(2_000_000).optional(),
})

const subscriber = z
  .object({
    name,
    topicName: name.optional(),
    maxDeliveryCount: z.int().min(1).optional(),
    requiresSession: z.boolean().optional(),
    correlationRules: z.array(correlationRule).default([]),
    sqlRules: z.array(z.object({ name, filter: name, action: text })).default([]),
    processor: processor.optional(),
  })
  .refine(({ topicName, processor }) => topicName !== undefined || processor?.processingType === 'Queue', {
    path: ['topicName'],
    message: 'is required, unless Processor:ProcessingType is Queue',
  })

export type SubscriberSettings = z.output<typeof subscriber>

export const sections = {
  TopicOptions: z.object({ topics: z.array(z.object({ name })).default([]) }),
  SubscriberOptions: z.record(z.string(), subscriber),
  SenderOptions: z.array(z.object({ identifier: name, queueOrTopicName: name })),
}
