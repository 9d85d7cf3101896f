import { Dependencies, Module } from '@nestjs/common'
import { ModulesContainer } from '@nestjs/core'
import { Lifecycle } from './lifecycle.js'

// Nest has no hook ahead of `onModuleDestroy`, and closes its server only after that one. A provider would lose its
// database while requests and messages still use it. Hooks run in the order of each module's distance from the root,
// so these two modules set their own, to come before and after all others.

function setDistance(modules: ModulesContainer, type: unknown, distance: number): void {
  for (const module of modules.values()) if (module.metatype === type) module.distance = distance
}

/** Starts first, and shuts down last. */
class HostComponentsModule {
  constructor(
    private readonly lifecycle: Lifecycle,
    modules: ModulesContainer,
  ) {
    setDistance(modules, HostComponentsModule, Infinity)
  }

  /** Nest calls it in an HTTP application, before it adds the controllers' routes. */
  configure(): void {
    this.lifecycle.connect()
  }

  onApplicationBootstrap(): Promise<void> {
    return this.lifecycle.startComponents()
  }

  onApplicationShutdown(): Promise<void> {
    return this.lifecycle.close()
  }
}

/** Starts last, and shuts down first. */
class HostServerModule {
  constructor(
    private readonly lifecycle: Lifecycle,
    modules: ModulesContainer,
  ) {
    setDistance(modules, HostServerModule, -1)
  }

  onApplicationBootstrap(): Promise<void> {
    return this.lifecycle.startServer()
  }

  /** A throw here could skip the other modules' hooks, so the last hook reports the failure. */
  async onModuleDestroy(): Promise<void> {
    await this.lifecycle.close().catch(() => {})
  }
}

export const hookModules = [HostComponentsModule, HostServerModule]

for (const type of hookModules) {
  Module({})(type)
  Dependencies(Lifecycle, ModulesContainer)(type)
}
