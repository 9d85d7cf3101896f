import { modbusDrivers as forEsbuild } from '@keelson/modbus/esbuild'
import { modbusDrivers as forVite } from '@keelson/modbus/vite'
import type { Plugin as EsbuildPlugin } from 'esbuild'
import type { Plugin as VitePlugin } from 'vite'

export const esbuildPlugin: EsbuildPlugin = forEsbuild({ input: 'devices', out: 'generated' })
export const vitePlugin: VitePlugin = forVite({ input: 'devices', out: 'generated' })
