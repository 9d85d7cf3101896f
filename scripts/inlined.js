// The third-party packages that are copied into a build, each with what it imports. The build fails on any other.

/** In every build. Its `main` is a UMD file whose inner `require` calls no bundler can follow. */
const always = ['jsonc-parser']

/** Also in the CommonJS build, because these are ES modules only and Jest cannot load them. */
const lackingCommonJs = ['jose', 'file-type', '@keycloak/keycloak-admin-client']

export const inlined = { esm: always, cjs: [...always, ...lackingCommonJs] }
