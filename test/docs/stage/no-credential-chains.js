/** A module hook. These chains probe a metadata address and run the machine's cloud tools. */
export function resolve(specifier, context, next) {
  if (/^(@azure\/identity|@aws-sdk\/credential-provider(s|-node))$/.test(specifier)) {
    throw new Error(`A sample may not load ${specifier}. Give it a connection string or keys in its scene.`)
  }
  return next(specifier, context)
}
