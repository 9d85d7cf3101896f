import { MetadataScanner, type ModulesContainer } from '@nestjs/core'
import type { Class } from '../declaration/rule-spec.js'
import { findPlan } from '../engine/plan.js'

export type Part = 'params' | 'query' | 'body'

/** A handler's parameter that takes a part of the request, or with `key` one field of it. */
export interface Parameter {
  index: number
  part: Part
  key: string | undefined
  /** What the compiler recorded of its type. */
  type: unknown
  /** Whether it has a pipe or a schema of its own. */
  hasOwnCheck: boolean
}

export interface Route {
  /** Such as `OrdersController.create`. */
  name: string
  controller: object
  handler: object
  parameters: Parameter[]
}

interface Metadata {
  getMetadata<T>(key: string, target: object, property?: string): T | undefined
  defineMetadata(key: string, value: unknown, target: object): void
}

/** Nest loads reflect-metadata, which adds these. */
export const metadata = Reflect as unknown as Metadata

type RouteArguments = Record<string, { index: number; data?: unknown; pipes?: unknown[]; schema?: unknown }>

/** By Nest's `RouteParamtypes`. The order is that of the errors. */
const parts = [
  ['5', 'params'],
  ['4', 'query'],
  ['3', 'body'],
] as const

export const hasRules = (type: unknown): type is Class => typeof type === 'function' && findPlan(type as Class) !== null

function parametersOf(controller: Class, method: string): Parameter[] {
  const all = Object.entries(metadata.getMetadata<RouteArguments>('__routeArguments__', controller, method) ?? {})
  const types = metadata.getMetadata<unknown[]>('design:paramtypes', controller.prototype as object, method)
  return parts.flatMap(([number, part]) =>
    all
      .filter(([id]) => id.startsWith(`${number}:`))
      .map(([, { index, data, pipes = [], schema }]) => ({
        index,
        part,
        key: typeof data === 'string' && data !== '' ? data : undefined,
        type: types?.[index],
        hasOwnCheck: pipes.length > 0 || schema !== undefined,
      }))
      .sort((one, other) => one.index - other.index),
  )
}

/** The HTTP handlers of every controller. */
export function routesOf(modules: ModulesContainer): Route[] {
  const controllers = [...modules.values()].flatMap(({ controllers }) => [...controllers.values()])
  return [...new Set(controllers.map(({ metatype }) => metatype as Class))].flatMap((controller) => {
    const prototype = controller.prototype as Record<string, object>
    return new MetadataScanner().getAllMethodNames(prototype).flatMap((method) => {
      const handler = prototype[method]
      if (!handler || metadata.getMetadata('path', handler) === undefined) return []
      return { name: `${controller.name}.${method}`, controller, handler, parameters: parametersOf(controller, method) }
    })
  })
}
