export { listen, type Listening, type ListenOptions } from './listen.js'
export { fetchListener, hostListener, type Listener } from './listener.js'
