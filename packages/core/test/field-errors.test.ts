import { toFieldErrors } from '@keelson/core'
import { expect, test } from 'vitest'
import { z } from 'zod'

test("a field error keeps its issue's code, if that is text", () => {
  const { issues } = z.object({ ages: z.array(z.int()) }).safeParse({ ages: ['x'] }).error
  expect(toFieldErrors([...issues, { message: 'odd' }, { message: 'old', code: 7 }])).toStrictEqual([
    { field: 'ages/0', validationMessage: issues[0].message, code: 'invalid_type' },
    { field: '', validationMessage: 'odd' },
    { field: '', validationMessage: 'old' },
  ])
})
