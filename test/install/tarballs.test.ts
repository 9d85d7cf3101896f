import { describe, inject } from 'vitest'
import { testWholeSuite } from './whole-suite.js'

describe('installed from tarballs', () =>
  testWholeSuite(() => Object.values(inject('tarballs')), ['node10', 'node16', 'bundler']))
