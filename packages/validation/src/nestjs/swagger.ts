import type { INestApplicationContext } from '@nestjs/common'
import { ModulesContainer } from '@nestjs/core'
import type { Class, JsonSchema } from '../declaration/rule-spec.js'
import { requirePlan } from '../engine/plan.js'
import { toJsonSchema } from '../schema/json-schema.js'
import { Writer } from '../schema/writer.js'
import { hasRules, metadata, routesOf, type Route } from './routes.js'

/** The part of @nestjs/swagger's document that {@link withModels} reads. */
export interface OpenApiDocument {
  openapi: string
  components?: { schemas?: Record<string, object> }
}

interface Declared {
  name?: string
  in?: string
  type?: unknown
}

// The keys under which @ApiQuery, @ApiResponse and @ApiExtraModels keep what they are given.
const parametersKey = 'swagger/apiParameters'
const responsesKey = 'swagger/apiResponse'
const extraModelsKey = 'swagger/apiExtraModels'

const base = '#/components/schemas/'

/** Declares the fields of a route's query and params models as `@ApiQuery` and `@ApiParam` would, unless one of those has. */
export function describeParameters({ handler, parameters }: Route): void {
  const declared = [...(metadata.getMetadata<Declared[]>(parametersKey, handler) ?? [])]
  for (const { part, key, type } of parameters) {
    if (part === 'body' || key !== undefined || !hasRules(type)) continue
    const where = part === 'query' ? 'query' : 'path'
    const { properties = {}, required = [] } = toJsonSchema(type, { target: 'openapi-3.0' }) as {
      properties?: Record<string, JsonSchema>
      required?: string[]
    }
    for (const [name, { description, ...schema }] of Object.entries(properties)) {
      if (declared.some((each) => each.name === name && each.in === where)) continue
      const parameter = { name, in: where, required: where === 'path' || required.includes(name), schema }
      declared.push(description === undefined ? parameter : Object.assign(parameter, { description }))
    }
  }
  if (declared.length > 0) metadata.defineMetadata(parametersKey, declared, handler)
}

function typesOf({ controller, handler, parameters }: Route): unknown[] {
  const declared = [controller, handler].flatMap((target) => [
    ...(metadata.getMetadata<Declared[]>(parametersKey, target) ?? []),
    ...Object.values(metadata.getMetadata<Record<string, Declared>>(responsesKey, target) ?? {}),
    ...(metadata.getMetadata<unknown[]>(extraModelsKey, target) ?? []).map((type) => ({ type })),
  ])
  return [...parameters, ...declared].flatMap(({ type }) => type)
}

/**
 * Gives a copy of the document of `SwaggerModule.createDocument` in which each class with rules has its schema. It finds
 * those that a route takes, and those named by `@ApiBody`, `@ApiResponse` or `@ApiExtraModels`. Pass any other in `models`.
 */
export function withModels<Document extends OpenApiDocument>(
  app: INestApplicationContext,
  document: Document,
  models: readonly Class[] = [],
): Document {
  const schemas = { ...document.components?.schemas }
  // A document may cover only some modules, and must not show the classes of the others.
  const used = routesOf(app.get(ModulesContainer))
    .flatMap(typesOf)
    .filter(hasRules)
    .filter(({ name }) => Object.hasOwn(schemas, name))
  const dialect = document.openapi.startsWith('3.0') ? 'openapi-3.0' : 'draft-2020-12'
  const writer = new Writer({ dialect, side: 'input', rejectUnknown: false, base, namesAll: true })
  // @nestjs/swagger refers to a class by its own name, and a model may have chosen another.
  for (const model of [...used, ...models]) {
    const reference = writer.object(requirePlan(model))
    if (Object.hasOwn(schemas, model.name)) schemas[model.name] = reference
  }
  return { ...document, components: { ...document.components, schemas: { ...schemas, ...writer.definitions } } }
}
