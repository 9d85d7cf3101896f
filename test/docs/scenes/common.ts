import type { Scene } from '../stage/perform.js'

/** For commands that need nothing, and for a sample that leaves a stand-in running. */
export const plain: Scene = ({ run }) => run()
