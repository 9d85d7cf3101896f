import { isIP, isIPv6 } from 'node:net'

export const isAddress = (value: string): boolean => isIP(value) !== 0 && !value.includes('%')

/** IPv6 in lower case and as short as it goes, which is how Kubernetes wants it. */
const canonical = (address: string): string =>
  isIPv6(address) ? new URL(`http://[${address}]`).hostname.slice(1, -1) : address

function toBits(address: string): string {
  const binary = (parts: string[], radix: number, width: number): string =>
    parts.map((part) => parseInt(part, radix).toString(2).padStart(width, '0')).join('')
  if (!isIPv6(address)) return binary(address.split('.'), 10, 8)
  const [head = '', tail = ''] = canonical(address)
    .split('::')
    .map((half) => binary(half.split(':').filter(Boolean), 16, 16))
  return head + tail.padStart(128 - head.length, '0')
}

/** Why a text is neither an address nor a range that means only one thing. */
export function rangeFault(value: string): string | undefined {
  const [address = '', prefix, ...rest] = value.split('/')
  const malformed = 'must be an IP address or a range such as 10.0.0.0/8'
  if (!isAddress(address) || rest.length > 0) return malformed
  const bits = toBits(address)
  if (prefix !== undefined && !(/^(0|[1-9]\d*)$/.test(prefix) && Number(prefix) <= bits.length)) return malformed
  if (/^0{80}1{16}/.test(bits)) return 'is an IPv4 address in IPv6 form. Write it as IPv4'
  if (prefix !== undefined && bits.includes('1', Number(prefix)))
    return `could mean one machine or its whole network. Write ${address} alone, or the network's first address with /${prefix}`
  return undefined
}

export function toCidr(range: string): string {
  const [address = '', prefix = isIPv6(address) ? '128' : '32'] = range.split('/')
  return `${canonical(address)}/${prefix}`
}
