import type { Server } from 'node:http'
import type { Component } from '@keelson/core'
import type { AbstractHttpAdapter, ApplicationConfig, HttpAdapterHost, ModuleRef } from '@nestjs/core'
import type { Host } from '../host.js'
import { useServer } from '../node/listen.js'
import { errorFilter, mapHttpException } from './error-filter.js'
import type { Settings } from './options.js'
import { connectPlatform } from './platforms.js'

interface Application {
  modules: ModuleRef
  adapterHost: HttpAdapterHost
  config: ApplicationConfig
}

const nothing = async (): Promise<void> => {}

/** What the host does at each step of a Nest application's life. */
export class Lifecycle {
  readonly #host: Host
  readonly #settings: Settings
  readonly #application: Application

  constructor(host: Host, settings: Settings, application: Application) {
    this.#host = host
    this.#settings = settings
    this.#application = application
  }

  connect(): void {
    const { adapterHost, config } = this.#application
    const { http } = this.#settings
    const mapError = (error: unknown): Error | undefined => http.mapError?.(error) ?? mapHttpException(error)
    const sendError = connectPlatform(adapterHost.httpAdapter, this.#host, { ...http, mapError })
    // Nest asks the last filter first, so each of the application's own outranks this one.
    config.getGlobalFilters().unshift(errorFilter(adapterHost.httpAdapter, sendError, this.#host.logger))
  }

  async startComponents(): Promise<void> {
    for (const [name, { inject: _inject, useFactory: _useFactory, ...options }] of this.#settings.components) {
      await this.#host.use(name, this.#application.modules.get<Component>(name), options)
    }
  }

  /** Nest opens the port itself. With no server, a component of that name still tells the probes that all has started. */
  async startServer(): Promise<void> {
    const adapter = this.#application.adapterHost.httpAdapter as AbstractHttpAdapter<Server> | null | undefined
    const server = adapter?.getHttpServer()
    if (server) await useServer(this.#host, { server, listen: nothing, close: nothing }, this.#settings.server)
    else await this.#host.use(this.#settings.server.name, { close: nothing })
  }

  close(): Promise<void> {
    return this.#host.close()
  }
}
