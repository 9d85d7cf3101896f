export type { Listening } from './binding.js'
export { listen, type ListenOptions } from './listen.js'
export { fetchListener, hostListener, type Listener } from './listener.js'
