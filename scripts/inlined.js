// The third-party packages that are copied into a build, each with what it imports. The build fails on any other.

/** In every build. Its `main` is a UMD file whose inner `require` calls no bundler can follow. */
const always = ['jsonc-parser']

/** Also in the CommonJS build, because these are ES modules only and Jest cannot load them. */
const lackingCommonJs = ['jose', 'file-type', '@keycloak/keycloak-admin-client']

/** In one package alone. See packages/core/src/zod.ts. */
const own = { '@keelson/core': ['zod'] }

export function inlinedIn({ name }) {
  const esm = [...always, ...(own[name] ?? [])]
  return { esm, cjs: [...esm, ...lackingCommonJs] }
}
