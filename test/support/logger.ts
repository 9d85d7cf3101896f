/** A logger that keeps its entries as `{ level, message, ...fields }`. */
export function recordLogs() {
  const entries = []
  const at = (level) => (fields, message) => void entries.push({ ...fields, level, message })
  return { entries, debug: at('debug'), info: at('info'), warn: at('warn'), error: at('error') }
}
