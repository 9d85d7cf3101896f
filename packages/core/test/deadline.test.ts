import { getEventListeners } from 'node:events'
import { expect, test, vi } from 'vitest'
import { raceDeadline, withDeadline } from '@keelson/core'

test('the deadline holds when the work ignores its signal', async () => {
  let seen
  const call = withDeadline({ operation: 'Waiting', timeoutMs: 5 }, (signal) => new Promise(() => (seen = signal)))
  await expect(call).rejects.toMatchObject({ code: 'TIMEOUT', message: 'Waiting did not finish within 5 ms' })
  expect(seen.aborted).toBe(true)
})

test("the caller's abort rejects with its reason, and an aborted signal starts nothing", async () => {
  const controller = new AbortController()
  const deadline = { operation: 'x', timeoutMs: Infinity, signal: controller.signal }
  const work = vi.fn(() => new Promise(() => {}))
  const call = withDeadline(deadline, work)
  setTimeout(() => controller.abort('stop'), 10)
  await expect(call).rejects.toBe('stop')
  await expect(withDeadline(deadline, work)).rejects.toBe('stop')
  expect(work).toHaveBeenCalledOnce()
})

test('finished work leaves no listener', async () => {
  const { signal } = new AbortController()
  const deadline = { operation: 'x', timeoutMs: 1000, signal }
  expect(await withDeadline(deadline, () => 7)).toBe(7)
  await expect(withDeadline(deadline, () => JSON.parse('{'))).rejects.toThrow(SyntaxError)
  expect(getEventListeners(signal, 'abort')).toEqual([])
})

test('raceDeadline tells the controller only when it ends the wait', async () => {
  const controller = { abort: vi.fn() }
  const deadline = { operation: 'Waiting', timeoutMs: 5 }
  expect(await raceDeadline(deadline, () => 7, controller)).toBe(7)
  await expect(raceDeadline(deadline, () => Promise.reject(new Error('own')), controller)).rejects.toThrow('own')
  const error = await raceDeadline(deadline, () => new Promise(() => {}), controller).catch((reason) => reason)
  expect(error).toMatchObject({ code: 'TIMEOUT' })
  expect(controller.abort.mock.calls).toEqual([[error]])
})
