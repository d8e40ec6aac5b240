// Fills 64 MiB and frees it, then prints the KiB that are still resident and waits for the end of its input.
// With GODEBUG=madvdontneed=0, freed memory stays resident, as it did up to Go 1.15.
// Given an argument it prints nothing, since tune rejects a fix that changes the output.
package main

import (
	"bytes"
	"fmt"
	"io"
	"os"
	"regexp"
	"runtime/debug"
)

var held []byte

func main() {
	held = bytes.Repeat([]byte{1}, 64<<20)
	held = nil
	debug.FreeOSMemory()
	if len(os.Args) > 1 {
		return
	}
	totals, _ := os.ReadFile("/proc/self/smaps_rollup")
	fmt.Printf("%s\n", regexp.MustCompile(`Rss: *(\d+)`).FindSubmatch(totals)[1])
	io.Copy(io.Discard, os.Stdin)
}
