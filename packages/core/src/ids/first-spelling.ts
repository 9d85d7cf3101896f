/** Keeps the cache under 1 MiB. */
export const mostCachedNumbers = 128

function shuffle(alphabet: string): string {
  const codes = Buffer.from(alphabet)
  for (let i = 0, j = codes.length - 1; j > 0; i++, j--) {
    const code = codes.readUInt8(i)
    const other = (i * j + code + codes.readUInt8(j)) % codes.length
    codes[i] = codes.readUInt8(other)
    codes[other] = code
  }
  return codes.toString()
}

/**
 * Gives the spelling that Sqids tries first, before padding and blocked words. Sqids shuffles its alphabet again for every
 * number, which costs as much as a small upload. The shuffles depend only on the first letter, so they are kept here.
 */
export function firstSpelling(givenAlphabet: string): (numbers: readonly number[]) => string {
  const alphabet = shuffle(givenAlphabet)
  const base = alphabet.length - 1
  const shuffles: string[][] = []
  return (numbers) => {
    const sum = numbers.reduce(
      (total, number, index) => total + alphabet.charCodeAt(number % alphabet.length) + index,
      numbers.length,
    )
    const offset = sum % alphabet.length
    const alphabets = (shuffles[offset] ??= [
      [...(alphabet.slice(offset) + alphabet.slice(0, offset))].reverse().join(''),
    ])
    let id = alphabet.charAt(offset)
    let current = ''
    for (const [index, number] of numbers.entries()) {
      id += current.charAt(0)
      current = alphabets[index] ??= shuffle(current)
      let digits = ''
      for (let rest = number; rest > 0 || digits === ''; rest = Math.floor(rest / base))
        digits = current.charAt(1 + (rest % base)) + digits
      id += digits
    }
    return id
  }
}
