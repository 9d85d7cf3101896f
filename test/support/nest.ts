import 'reflect-metadata'
import { Module } from '@nestjs/common'
import { NestFactory } from '@nestjs/core'
import { ExpressAdapter } from '@nestjs/platform-express'
import { FastifyAdapter } from '@nestjs/platform-fastify'
import { onTestFinished } from 'vitest'

export const platforms = ['express', 'fastify']

const quiet = { logger: false, abortOnError: false } as const

export function moduleOf(metadata) {
  class TestModule {}
  Module(metadata)(TestModule)
  return TestModule
}

/** What the compiler would record of a method's parameters. Vitest's does not. */
export const Types = (...types) => Reflect.metadata('design:paramtypes', types)

export function createNest(platform, metadata) {
  return NestFactory.create(
    moduleOf(metadata),
    platform === 'fastify' ? new FastifyAdapter() : new ExpressAdapter(),
    quiet,
  )
}

/** Serves an application until the test ends. `prepare` does what a `main.ts` would. */
export async function serveNest(platform, metadata, prepare = (_app): unknown => undefined) {
  const app = await createNest(platform, metadata)
  onTestFinished(async () => {
    app.getHttpServer().closeAllConnections()
    await app.close().catch(() => {})
  })
  await prepare(app)
  await app.listen(0, '127.0.0.1')
  const { port } = app.getHttpServer().address()
  const url = `http://127.0.0.1:${port}`
  return { app, url, port, call: (path, init?) => fetch(url + path, init) }
}

/** An application with no HTTP, which closes when the test ends. */
export async function startWorker(metadata) {
  const app = await NestFactory.createApplicationContext(moduleOf(metadata), quiet)
  onTestFinished(() => app.close().catch(() => {}))
  return app
}
