import { decideFencing } from '@keelson/keycloak-ops/fencing'
import fc from 'fast-check'
import { expect, test } from 'vitest'

const scope = { accelerator: 'ours', sites: ['a', 'b'] }
const site = fc.constantFrom('a', 'a', 'a', 'b', 'b', 'b', 'c')
const endpoint = fc.record({
  id: fc.uuid(),
  site,
  isHealthy: fc.constantFrom(true, true, false),
  weight: fc.constantFrom(0, 1, 128),
})
const layouts = fc
  .array(fc.array(endpoint, { maxLength: 3 }), { minLength: 1, maxLength: 2 })
  .map((groups) => groups.map((endpoints, index) => ({ arn: String(index), endpoints })))

test('an update drops only the lost site, adds nothing, and keeps a serving endpoint of the reporter', () => {
  let updated = 0
  fc.assert(
    fc.property(layouts, site, site, (groups, reporter, lost) => {
      const decision = decideFencing({ accelerator: 'ours', reporter, site: lost }, scope, groups)
      if (decision.action !== 'fence') return
      expect([reporter, lost].sort()).toEqual(['a', 'b'])
      for (const { arn, endpoints } of decision.updates) {
        updated++
        expect(endpoints).toEqual(groups[Number(arn)].endpoints.filter(({ site }) => site !== lost))
        expect(endpoints.some(({ site, isHealthy, weight }) => site === reporter && isHealthy && weight !== 0)).toBe(
          true,
        )
      }
      const after = groups.map((group) => decision.updates.find(({ arn }) => arn === group.arn) ?? group)
      expect(decideFencing({ accelerator: 'ours', reporter, site: lost }, scope, after)).toEqual({
        action: 'fence',
        updates: [],
      })
      expect(decideFencing({ accelerator: 'ours', reporter: lost, site: reporter }, scope, after)).toEqual({
        action: 'ignore',
        reason: 'reporter-fenced',
      })
    }),
    { seed: 27, numRuns: 3000 },
  )
  expect(updated).toBeGreaterThan(30)
})

test('a retry takes the last step even if the only site has turned unhealthy', () => {
  const groups = [{ arn: '0', endpoints: [{ id: '1', site: 'a', isHealthy: false }] }]
  expect(decideFencing({ accelerator: 'ours', reporter: 'a', site: 'b' }, scope, groups)).toEqual({
    action: 'fence',
    updates: [],
  })
})
