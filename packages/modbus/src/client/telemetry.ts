import { counter, histogram } from '@keelson/core'

export const requestDuration = histogram('modbus.request.duration', {
  description: 'Time from sending a request to its outcome',
  unit: 's',
  advice: { explicitBucketBoundaries: [0.001, 0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1, 2.5, 5] },
})

export const connections = counter('modbus.connections', { description: 'Attempts to connect', unit: '{attempt}' })
