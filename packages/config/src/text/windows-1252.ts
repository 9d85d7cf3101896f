/** Bytes 0x80 to 0x9F. Some Node versions' TextDecoder reads windows-1252 as Latin-1, which loses these. */
const upperControls = '€\x81‚ƒ„…†‡ˆ‰Š‹Œ\x8dŽ\x8f\x90‘’“”•–—˜™š›œ\x9džŸ'

export const fromWindows1252 = (latin1: string): string =>
  latin1.replace(/[\x80-\x9f]/g, (byte) => upperControls.charAt(byte.charCodeAt(0) - 0x80))

/** What other code pages look like when they are read as Windows-1252, and Western text does not. */
const signs = [
  // Bytes that Windows-1252 leaves unused, such as ť in Windows-1250 and ü in DOS.
  /[\x81\x8d\x8f\x90\x9d]/,
  // Four in a row are a word of another script. A rule of dashes is not.
  /([^\0-\x7f\xa0])(?!\1)[^\0-\x7f\xa0]{3}/,
  // Polish and Slovak letters become signs within a word: Łódź is £ódŸ, and może is mo¿e. But m³ and ¿Qué are Western.
  /[£¥¯¼¾¹³][a-zß-öø-ÿ]{2}|[a-zß-öø-ÿ][£¥¯¼¾¹³¿][a-zß-öø-ÿ]|[a-zß-öø-ÿ][ŸŒ]/,
  // The Ω of Windows-1253, alone or behind a prefix.
  /(?<![A-Za-zÀ-ÿ])[mkMG]?Ù(?![A-Za-zÀ-ÿ])/,
]

/** The offset of the first sign that the text was not Windows-1252. Some text, such as Czech, can have none. */
export function findOtherCodePage(text: string): number | undefined {
  const offsets = signs.map((sign) => text.search(sign)).filter((offset) => offset >= 0)
  return offsets.length > 0 ? Math.min(...offsets) : undefined
}
