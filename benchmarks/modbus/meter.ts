import { loadDevice } from '@keelson/modbus'

export const meter = await loadDevice(new URL(import.meta.resolve('@keelson/modbus/devices/eastron-sdm630.yaml')))
