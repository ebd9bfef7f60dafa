# SPDX-License-Identifier: GPL-2.0
# shellcheck shell=dash disable=SC2034
# What a test's script knows about the board whose node names end with $BOARD

SIM=/sys/kernel/debug/afe-sim$BOARD
DRIVER=/sys/bus/spi/drivers/wm8199
for SPI in "/sys/devices/platform/spi$BOARD"/spi_master/spi*/spi*.0; do :; done

find_device() {
	for D in "$SPI"/iio:device*; do
		ID=${D##*/}
		DEV=/dev/$ID
	done
}
find_device

# Enable the channels with the given numbers, and no others.
choose() {
	local file channel

	for file in "$D"/scan_elements/*_en; do
		echo 0 >"$file"
	done
	for channel; do
		echo 1 >"$D/scan_elements/in_voltage${channel}_en"
	done
}

start() {
	choose "$@" && echo 1 >"$D/buffer/enable"
}

stop() {
	echo 0 >"$D/buffer/enable"
}

# Wait until the first line of a file matches a pattern. The file may be empty
# for a while. The limit, of minutes, only turns a hang into a failure.
await() {
	local line tries=20000

	while [ $((tries -= 1)) != 0 ] && [ -e "$1" ]; do
		read -r line <"$1" || line=
		# shellcheck disable=SC2254
		case $line in $2) return ;; esac
		usleep 5000
	done
	return 1
}

# Wait until the capture line of every board is low.
await_capture_off() {
	local tries=2000

	until [ "$(grep -o 'capture.*out ..' /sys/kernel/debug/gpio | grep -o '..$' | sort -u)" = lo ]; do
		[ $((tries -= 1)) != 0 ] || return
		usleep 5000
	done
}

# Wait until SIGSTOP has reached every thread of a process.
await_stopped() {
	while grep -hs ^State "/proc/$1"/task/*/status | grep -qv stopped; do
		usleep 5000
	done
}

unbind() {
	echo "${SPI##*/}" >$DRIVER/unbind
}

bind() {
	echo "${SPI##*/}" >$DRIVER/bind && find_device
}

# Suspend every device and wake it again.
system_sleep() {
	echo 0 >/sys/module/suspend/parameters/pm_test_delay
	echo devices >/sys/power/pm_test
	echo freeze >/sys/power/state
}
