import { DocumentError, loadDocument, parseDocument, type Fault, type LocatedDocument } from '@keelson/config'
import type { CallOptions } from '@keelson/core'
import { compileDevice } from './compile-device.js'
import type { AnyValues, AnyWrites, Device } from './device.js'
import { deviceFile, salvagedFile, type DeviceFile } from './file-schema.js'

const invalidDevice = (faults: readonly Fault[]): DocumentError =>
  new DocumentError(faults, { code: 'MODBUS_INVALID_DEVICE' })

function toDevice<Values, Writes>(document: LocatedDocument): Device<Values, Writes> {
  const { value: definition, faults } = document.check(deviceFile)
  const file = definition ?? document.check(salvagedFile).value
  const registers =
    file && compileDevice(file, file === definition, (path, message) => faults.push(document.fault(path, message)))
  if (!definition || !registers || faults.length > 0) throw invalidDevice(faults)
  return { id: definition.device.id, definition, registers }
}

/** Reads a device file in YAML or JSON. Throws one `DocumentError` that lists every fault with its line. */
export async function loadDevice(path: string | URL, options: CallOptions = {}): Promise<Device> {
  return toDevice(await loadDocument(path, options))
}

/** {@link loadDevice} for text that you have. */
export function parseDevice(text: string, options: { file?: string } = {}): Device {
  return toDevice(parseDocument(text, options))
}

/** {@link loadDevice} for data that you have. The type arguments are taken on trust. */
export function defineDevice<Values = AnyValues, Writes = AnyWrites>(file: DeviceFile): Device<Values, Writes> {
  return toDevice(parseDocument(JSON.stringify(file, null, 2), { format: 'json' }))
}

/** Loads several files, and reports the faults of all of them at once. */
export async function loadDevices(paths: readonly string[], options: CallOptions = {}): Promise<Device[]> {
  const loaded: { path: string; device: Device }[] = []
  const faults: Fault[] = []
  for (const path of paths) {
    try {
      const document = await loadDocument(path, options)
      const device = toDevice<AnyValues, AnyWrites>(document)
      const twin = loaded.find((other) => other.device.id.toLowerCase() === device.id.toLowerCase())
      if (twin) faults.push(document.fault(['device', 'id'], `the id "${device.id}" is also used in ${twin.path}`))
      loaded.push({ path, device })
    } catch (error) {
      if (!(error instanceof DocumentError)) throw error
      for (const fault of error.faults) faults.push(fault)
    }
  }
  if (faults.length > 0) throw invalidDevice(faults)
  return loaded.map(({ device }) => device)
}
