export interface StandIn {
  /** Its address or folder, for people. */
  where: string
  /** The variables that lead a program to it. */
  env: Record<string, string>
  close?(): Promise<void>
}
