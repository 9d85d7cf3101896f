// Each text is bounded in length before a pattern sees it, and no pattern can match one character in two ways.
const label = '[a-z0-9]+(?:-+[a-z0-9]+)*'
const atom = "[\\w!#$%&'*+/=?^`{|}~-]+"
const asciiEmail = new RegExp(`^${atom}(?:\\.${atom})*@(?:${label}\\.)+(?!\\d+$)${label}$`, 'i')
const longLabel = /[@.][^@.]{64}[^@]*$/
const nonAscii = /\P{ASCII}/u
// The URL parser takes all of these. It has further rules for a host with "xn--" or a final number, and for a longer port.
const everydayUrl = /^https?:\/\/(?:[a-z\d]+[.-])*[a-z]+(?::\d{1,4})?(?:[/?#][!-$&-[\]-~]*)?$/
// The URL parser mends these, but in a link `https:example.com` is a relative path.
const lacksHost = /^(?:https?|wss?|ftp):(?!\/\/[^/])/i
const brokenEscape = /%(?![\da-f]{2})/i
const anyUri = /^[a-z][a-z\d+.-]*:[^\s\p{Cc}\\]+$/iu

const maxEmailLength = 254
const maxUrlLength = 8_192

/** Older browsers lack `URL.parse`, and once optimized, `URL.canParse` of some Node versions misreads Latin-1 text. */
function parseUrl(text: string): URL | null {
  if (typeof URL.parse === 'function') return URL.parse(text)
  try {
    return new URL(text)
  } catch {
    return null
  }
}

export function isEmail(text: string): boolean {
  if (text.length > maxEmailLength) return false
  if (asciiEmail.test(text))
    return text.length <= 64 || (text.indexOf('@') <= 64 && !longLabel.test(text.slice(text.indexOf('@'))))
  if (!nonAscii.test(text)) return false
  const at = text.lastIndexOf('@') + 1
  const domain = text.slice(at)
  // Converting would also drop a path or decode "%41", and so let those through.
  if (!nonAscii.test(domain) || /[\s/\\?#%:\p{C}]/u.test(domain)) return false
  return isEmail(text.slice(0, at) + (parseUrl(`http://${domain}`)?.hostname ?? ''))
}

/** The URL parser forgives spaces and backslashes, which other parsers read differently, so they are refused first. */
export function isAbsoluteUri(text: string): boolean {
  if (text.length > maxUrlLength) return false
  if (everydayUrl.test(text)) return true
  if (lacksHost.test(text) || brokenEscape.test(text)) return false
  return anyUri.test(text) && parseUrl(text) !== null
}

const uuid = /^[\da-f]{8}(?:-[\da-f]{4}){3}-[\da-f]{12}$/i

export const isUuid = (text: string): boolean => uuid.test(text)
