import js from '@eslint/js'
import { defineConfig, globalIgnores } from 'eslint/config'
import globals from 'globals'
import tseslint from 'typescript-eslint'
import { listWorkspaces } from './scripts/workspaces.js'

/** The siblings that a package's source may import. Imports point one way: core, config, the features, the examples. */
function allowedSiblings(name) {
  if (name === 'core') return []
  if (name === 'config') return ['core']
  if (name === 'keycloak-admin') return ['core', 'config', 'auth-keycloak']
  if (name === 'outbox') return ['core', 'messaging']
  if (name === 'dev') return ['core', 'config', 'auth-keycloak', 'keycloak-admin', 'messaging', 'secrets-vault']
  return ['core', 'config']
}

const reachesIntoSource = {
  regex: '^(\\.\\./)+(packages/)?[^./][^/]*/(src|dist)/',
  message: 'Import another package by its name, through its public exports.',
}

/** The rule for a package's files, with any patterns that hold for only some of them. */
function restrictImports(name, files, ...patterns) {
  const allowed = allowedSiblings(name)
  const wrongDirection = {
    regex: `^@keelson/(?!(${allowed.join('|')})(/|$))`,
    message: `${name} may import only these siblings: ${allowed.join(', ') || 'none'}.`,
  }
  return {
    files: [`packages/${name}/src/${files}`],
    rules: { 'no-restricted-imports': ['error', { patterns: [wrongDirection, reachesIntoSource, ...patterns] }] },
  }
}

const importDirections = listWorkspaces('packages').map(({ name }) => restrictImports(name, '**'))

const restrictedSyntax = [
  {
    selector: "BinaryExpression[operator='instanceof'][right.name=/^((Type|Aggregate)?Error|Object)$/]",
    message: "Under Jest, what Node makes is no instance of the test's globals. Use isError or codeOf of core.",
  },
  {
    selector: "ImportDeclaration[source.value='zod'] > ImportSpecifier[imported.name='z']",
    message: "Write `import * as z from 'zod'`, so that a bundler can leave out what is not used.",
  },
]

/** The folders of messaging, and the others that each may import. */
const messagingLayers = {
  bus: ['client', 'model'],
  operator: ['client', 'model'],
  client: ['model'],
  codecs: ['model'],
  emulator: ['model'],
  model: [],
}

function restrictLayer(layer, files, allowed) {
  const others = Object.keys(messagingLayers).filter((other) => other !== layer && !allowed.includes(other))
  const source = `(${others.join('|')})/`
  const message = `messaging's ${layer}/ may import only these folders: ${allowed.join(', ') || 'none'}.`
  const config = restrictImports('messaging', `${layer}/${files}`, { regex: `^(\\.\\./)+${source}`, message })
  // The rule above does not see import().
  const selector = `ImportExpression[source.value=/^(\\.\\.\\x2f)+(${others.join('|')})\\x2f/]`
  return {
    ...config,
    rules: { ...config.rules, 'no-restricted-syntax': ['error', ...restrictedSyntax, { selector, message }] },
  }
}

const messagingDirections = [
  ...Object.entries(messagingLayers).map(([layer, allowed]) => restrictLayer(layer, '**', allowed)),
  restrictLayer('operator', 'cli/emulator-command.ts', [...messagingLayers.operator, 'emulator']),
]

export default defineConfig(
  globalIgnores(['**/dist/', '**/coverage/', '**/.cache/', '**/.data/']),
  js.configs.recommended,
  { languageOptions: { globals: globals.node }, rules: { eqeqeq: ['error', 'smart'] } },
  { files: ['**/public/**/*.js'], languageOptions: { globals: globals.browser } },
  {
    files: ['**/*.ts'],
    extends: [tseslint.configs.recommendedTypeChecked],
    languageOptions: { parserOptions: { project: './tsconfig.eslint.json', tsconfigRootDir: import.meta.dirname } },
    rules: {
      '@typescript-eslint/consistent-type-imports': ['error', { disallowTypeAnnotations: false }],
      '@typescript-eslint/explicit-module-boundary-types': 'error',
      '@typescript-eslint/no-non-null-assertion': 'error',
      '@typescript-eslint/no-unused-vars': ['error', { argsIgnorePattern: '^_', ignoreRestSiblings: true }],
      '@typescript-eslint/prefer-promise-reject-errors': [
        'error',
        { allowThrowingAny: true, allowThrowingUnknown: true },
      ],
      // An async function without `await` is how a promise-returning method turns a throw into a rejection.
      '@typescript-eslint/require-await': 'off',
    },
  },
  importDirections,
  {
    // Nest reads a parameter's class at run time, so an import that looks like a type's is not one.
    files: ['examples/nest-service/src/**'],
    languageOptions: { parserOptions: { project: './examples/nest-service/tsconfig.check.json' } },
  },
  { files: ['packages/*/src/**'], rules: { 'no-restricted-syntax': ['error', ...restrictedSyntax] } },
  messagingDirections,
  { files: ['examples/*/src/**'], rules: { 'no-restricted-imports': ['error', { patterns: [reachesIntoSource] }] } },
  {
    // Tests carry no type annotations, so the rules that only report a missing type are off. Floating promises still fail.
    files: ['**/test/**/*.ts'],
    rules: {
      '@typescript-eslint/explicit-module-boundary-types': 'off',
      '@typescript-eslint/no-non-null-assertion': 'off',
      '@typescript-eslint/no-unsafe-argument': 'off',
      '@typescript-eslint/no-unsafe-assignment': 'off',
      '@typescript-eslint/no-unsafe-call': 'off',
      '@typescript-eslint/no-unsafe-member-access': 'off',
      '@typescript-eslint/no-unsafe-return': 'off',
    },
  },
)
