/** Node fires a longer timer at once. */
const longestTimerMs = 2 ** 31 - 1

/** Calls `ring` once the clock has reached `time`, unless the returned function is called first. */
export function setAlarm(time: number, ring: () => void): () => void {
  const arm = (): NodeJS.Timeout =>
    setTimeout(
      () => {
        if (Date.now() >= time) ring()
        else timer = arm()
      },
      Math.max(1, Math.min(time - Date.now(), longestTimerMs)),
    ).unref()
  let timer = arm()
  return () => clearTimeout(timer)
}
