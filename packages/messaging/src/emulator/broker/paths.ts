/** The path in an address, which some clients give as a full URL. It has no slash at either end. */
export function pathOf(address: string): string {
  return address.replace(/^\w+:\/\/[^/]*/, '').replace(/^\/+|\/+$/g, '')
}

/** Whether `path` is `scope` or lies under it, in any letter case. The empty scope is the whole namespace. */
export function isWithin(path: string, scope: string): boolean {
  return scope === '' || `${path}/`.toLowerCase().startsWith(`${scope}/`.toLowerCase())
}
