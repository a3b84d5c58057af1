package lab

import (
	"bytes"
	"fmt"
	"os"
	"strings"
	"sync"
)

// The fields of /proc/PID/stat, counted from the one after the program's name (proc_pid_stat(5)).
const (
	statState     = 0
	statThreads   = 17
	statStartTime = 19
)

// bootID tells one boot from the next, as start times count from the boot.
var bootID = sync.OnceValue(func() string {
	id, _ := os.ReadFile("/proc/sys/kernel/random/boot_id") // without it the start time has to do
	return string(bytes.TrimSpace(id))
})

// startOf returns when a process began, or an error if it has ended.
func startOf(pid int) (string, error) {
	stat, err := os.ReadFile(fmt.Sprintf("/proc/%d/stat", pid))
	if err != nil {
		return "", err
	}
	fields := strings.Fields(string(stat[bytes.LastIndexByte(stat, ')')+1:]))
	// The first thread can be a zombie while the others still hold the sockets.
	if len(fields) <= statStartTime || (fields[statState] == "Z" || fields[statState] == "X") && fields[statThreads] == "1" {
		return "", os.ErrProcessDone
	}
	return bootID() + "/" + fields[statStartTime], nil
}
